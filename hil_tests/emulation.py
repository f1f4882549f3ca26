"""The two ARM launchers that users' own tests import. See docs/boards/emulation.md."""

from hil_tests.targets.emulation import bare_python, emulated_python

__all__ = ["bare_python", "emulated_python"]
