"""The finished records of a replay that has not ended, kept so that it can resume.

They are deleted once the report is written: a later replay must measure the device anew.
"""

import hashlib
import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from edge_runtime.system.files import remove_drafts, write_files
from edge_runtime.system.formats import Format
from hil_tests.faults.signal import as_delivered
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.parallel import Job
from hil_tests.replay.results import WINDOW, Measurements, RecordReplay

FORMAT = Format("replayed", 1)
FOLDER = "unfinished"

_SUFFIX = ".replayed"


class Unfinished:
    """Without a folder it keeps nothing. `identity` is all else that a result depends on."""

    def __init__(self, out: Path | None, identity: str) -> None:
        self.folder = out and out / FOLDER
        self._identity = identity

    def load(self, jobs: Sequence[Job], conditions: Conditions) -> dict[int, RecordReplay]:
        """By the job's number. A file that cannot be used has its record replayed again."""
        done = {}
        for number, job in enumerate(jobs if self.folder and self.folder.is_dir() else ()):
            with suppress(OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile):
                with np.load(io.BytesIO(self._path(job).read_bytes())) as stored:
                    windows = stored["windows"][list(WINDOW.names or ())].astype(WINDOW)
                    measured = FORMAT.loads(stored["account"].tobytes(), Measurements)
                if len(measured.costs) != len(conditions.faults):
                    continue  # An earlier release kept no costs.
                recording = as_delivered(job.recording, conditions.faults, conditions.seed)
                done[number] = RecordReplay(recording, windows, measured, resumed=True)
        return done

    def save(self, job: Job, replay: RecordReplay) -> None:
        if self.folder is not None:
            account, data = np.frombuffer(FORMAT.dumps(replay.measured), np.uint8), io.BytesIO()
            np.savez(data, windows=replay.windows, account=account)
            write_files({self._path(job): data.getvalue()})

    def _path(self, job: Job) -> Path:
        assert self.folder is not None
        recording, file = job.recording, job.recording.file
        signal = file.fingerprint(), file.path.stat().st_mtime_ns, file.signal
        key = self._identity, job.selection.file.sha256, recording.name, recording.seizures, signal
        return self.folder / (hashlib.sha256(repr(key).encode()).hexdigest()[:32] + _SUFFIX)


def discard_unfinished(out: Path) -> None:
    for path in (out / FOLDER).glob(f"*{_SUFFIX}"):
        path.unlink()
    remove_drafts(out / FOLDER)
    with suppress(OSError):
        (out / FOLDER).rmdir()
