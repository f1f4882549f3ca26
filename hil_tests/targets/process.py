"""`ictalink device` as a process on this machine, which can be killed and started again."""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path


class DeviceProcess:
    def __init__(self, command: Sequence[str], folder: Path) -> None:
        self._command, self._folder = command, folder
        self._log_path = folder / "device.log"
        self._cores: set[int] | None = None
        self._start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def restart(self) -> None:
        self.kill()
        self._start()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def confine(self, cores: set[int]) -> None:
        self._cores = cores
        with suppress(ProcessLookupError):
            os.sched_setaffinity(self._process.pid, cores)

    def log(self) -> list[str]:
        return self._log_path.read_text(errors="replace").splitlines()

    def ending(self) -> str:
        """How it ended, in words that follow its name."""
        if (code := self._process.returncode) < 0:
            return f"was killed by signal {-code} ({signal.strsignal(-code)})"
        # Our own errors give their cause first, and a traceback gives it last.
        causes = [line for line in self.log() if line.startswith("error: ")] or self.log()
        return f"exited with code {code}" + (f" ({causes[-1]})" if code and causes else "")

    def _start(self) -> None:
        with self._log_path.open("ab") as log:
            self._process = subprocess.Popen(
                self._command, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        if self._cores is not None:
            self.confine(self._cores)
