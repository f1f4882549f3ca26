"""Busy processes on the one core to which a local device is then confined."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from firmware_bridge.errors import InputError
from hil_tests.targets.process import DeviceProcess

# It ends by itself if the replay is killed.
_SPIN = "import os, sys\nprint(flush=True)\nwhile os.getppid() == int(sys.argv[1]): pass"


@contextmanager
def contention(device: DeviceProcess, rivals: int) -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        raise InputError("--fault cpu needs Linux.\nLeave it out.")
    cores = os.sched_getaffinity(0)
    with ExitStack() as held:
        held.callback(device.confine, cores)
        device.confine({max(cores)})
        for _ in range(rivals):
            command = [sys.executable, "-I", "-S", "-c", _SPIN, str(os.getpid())]
            rival = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            held.enter_context(rival)
            held.callback(rival.kill)
            with suppress(ProcessLookupError):
                os.sched_setaffinity(rival.pid, {max(cores)})
            assert rival.stdout is not None
            rival.stdout.readline()
        yield
