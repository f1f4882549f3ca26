"""The runs in a state folder: their names, their numbers and their journals."""

import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.wearing.diary import journal

FOLDER = "diary"
RUN_NAME = r"\d{6,}-[0-9a-f]{8}"
LONGEST_BEAT_S = 60
"""After a power cut, a run may have lasted this much longer than its journals say."""

_COUNTER = "diary-run-"


@dataclass(frozen=True, order=True)
class Run:
    """`name` is the number and a random part, which no run of another state folder shares."""

    number: int
    name: str
    state: Path

    @property
    def events_path(self) -> Path:
        return self.state / FOLDER / f"{self.name}.events"

    @property
    def states_path(self) -> Path:
        return self.state / FOLDER / f"{self.name}.states"

    def last_beat_s(self) -> float:
        entries = journal.read_tail(self.states_path)
        return float(max((entry.get("at_s", 0) for entry in entries), default=0))


def find_runs(state: Path) -> list[Run]:
    """The oldest first."""
    found = (re.fullmatch(rf"({RUN_NAME})\.(events|states)", n) for n in _names(state / FOLDER))
    return sorted(Run(int(n.partition("-")[0]), n, state) for n in {m[1] for m in found if m})


def next_run(state: Path, earlier: list[Run]) -> Run:
    """The count is also kept in a file's name, which can be changed on a full disk."""
    counters = []
    with suppress(OSError):
        found = (re.fullmatch(rf"{_COUNTER}([0-9]+)", name) for name in _names(state))
        counters = sorted((int(match[1]), match[0]) for match in found if match)
    number = 1 + max([0, *(n for n, _ in counters), *(run.number for run in earlier)])
    counter = state / f"{_COUNTER}{number:06d}"
    with suppress(OSError):
        if counters:
            (state / counters[-1][1]).rename(counter)
        with counter.open("ab") as file:
            os.fsync(file.fileno())
    return Run(number, f"{number:06d}-{secrets.token_hex(4)}", state)


def _names(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except (FileNotFoundError, NotADirectoryError):
        return []
