"""Turn a request to stop into an exception, which removes drafts and stops the local device."""

import os
import signal
import threading
import traceback
from types import FrameType

_RETRY_S = 0.05


def raise_on_signals() -> None:
    """From now on they raise KeyboardInterrupt, with the signal's number as its argument."""
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, _interrupt)


def _interrupt(number: int, frame: FrameType | None) -> None:
    callers = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
    if not any(name.startswith("<frozen importlib") for name in callers):
        raise KeyboardInterrupt(number)
    # An exception inside one of torch's imports is swallowed, or aborts the process. So wait.
    retry = threading.Timer(_RETRY_S, os.kill, (os.getpid(), number))
    retry.daemon = True
    retry.start()
