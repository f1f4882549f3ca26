"""ARM without a board: Debian's Python and the ARM wheels, under qemu's user-mode emulation."""

from hil_tests.targets.emulation.cache import bare_python, emulated_python
from hil_tests.targets.emulation.machines import TARGETS
from hil_tests.targets.emulation.preparation import set_up

__all__ = ["TARGETS", "bare_python", "emulated_python", "set_up"]
