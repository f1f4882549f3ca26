"""The finished records of a replay that has not ended, kept so that it can resume.

They are deleted once the report is written: a later replay must measure the device anew.
"""

import hashlib
import io
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from edge_runtime.system.files import remove_drafts, write_files
from hil_tests.faults.schedule import Hit
from hil_tests.faults.signal import as_delivered
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.parallel import Job
from hil_tests.replay.results import WINDOW, Account, RecordReplay

FORMAT = "ictalink-replayed/1"
FOLDER = "unfinished"

_SUFFIX = ".replayed"


class Unfinished:
    """Without a folder it keeps nothing. `identity` is all else that a result depends on."""

    def __init__(self, out: Path | None, identity: str) -> None:
        self.folder = out and out / FOLDER
        self._identity = identity

    def load(self, job: Job, conditions: Conditions) -> RecordReplay | None:
        """A file that cannot be used only means that its record is replayed again."""
        if self.folder is None or not self.folder.is_dir():
            return None
        try:
            with np.load(io.BytesIO(self._path(job).read_bytes())) as stored:
                windows, fields = stored["windows"], json.loads(stored["account"].tobytes())
            if fields.pop("format") != FORMAT or windows.dtype != WINDOW:
                return None
            account = Account(**fields | {"hits": [Hit(**hit) for hit in fields["hits"]]})
        except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile):
            return None
        recording = as_delivered(job.recording, conditions.faults, conditions.seed)
        return RecordReplay(recording, windows, account, resumed=True)

    def save(self, job: Job, replay: RecordReplay) -> None:
        if self.folder is not None:
            text, data = json.dumps({"format": FORMAT, **asdict(replay.account)}), io.BytesIO()
            np.savez(data, windows=replay.windows, account=np.frombuffer(text.encode(), np.uint8))
            write_files({self._path(job): data.getvalue()})

    def _path(self, job: Job) -> Path:
        assert self.folder is not None
        recording, file = job.recording, job.recording.file
        signal = file.fingerprint(), file.path.stat().st_mtime_ns, file.signal
        facts = self._identity, job.case.file.sha256, recording.name, recording.seizures, signal
        return self.folder / (hashlib.sha256(repr(facts).encode()).hexdigest()[:32] + _SUFFIX)


def discard_unfinished(out: Path) -> None:
    for path in (out / FOLDER).glob(f"*{_SUFFIX}"):
        path.unlink()
    remove_drafts(out / FOLDER)
    with suppress(OSError):
        (out / FOLDER).rmdir()
