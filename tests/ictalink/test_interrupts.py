import sys

from tests.rig import ictalink

LIBRARY = """
import signal
try:
    signal.raise_signal(signal.SIGINT)
except BaseException:
    pass
"""
PROGRAM = """
import time
from ictalink.interrupts import raise_on_signals
raise_on_signals()
try:
    import library
    time.sleep(10)
except KeyboardInterrupt:
    print("stopped")
"""


def test_an_import_cannot_swallow_an_interrupt(tmp_path):
    (tmp_path / "library.py").write_text(LIBRARY)
    assert ictalink("-c", PROGRAM, command=sys.executable, cwd=tmp_path).stdout == "stopped\n"
