"""What a board would decide in each second of a file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.alarm import Span, alarm_spans
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.features.windows import whole_seconds
from edge_runtime.system.files import require_writable
from firmware_bridge.errors import InputError
from hil_tests.replay.reference import follow_device
from hil_tests.replay.selection import warn_of_a_poor_signal
from ictalink_train.data.discovery import holds_signals_or_labels
from ictalink_train.data.labels.bids import alarm_events
from ictalink_train.data.signals.signal_file import SignalFile

_HEADER = "onset\tprobability\talarm\n"


@dataclass(frozen=True)
class Decisions:
    """One for each whole second. A second with a gap has NaN and no alarm."""

    probabilities: NDArray[np.float64]
    alarm_on: NDArray[np.bool_]

    def events(self, duration_s: float) -> list[tuple[Span, float]]:
        """Each alarm with its highest probability."""
        spans = alarm_spans(np.flatnonzero(self.alarm_on).tolist(), duration_s)
        return alarm_events(spans, np.nan_to_num(self.probabilities).tolist())

    def table(self) -> str:
        seconds = enumerate(zip(self.probabilities.tolist(), self.alarm_on.tolist(), strict=True))
        return _HEADER + "".join(
            f"{second}\tn/a\tn/a\n" if np.isnan(p) else f"{second}\t{p:.9g}\t{on:d}\n"
            for second, (p, on) in seconds
        )


def decide(file: SignalFile, model: LoadedModel) -> Decisions:
    warn_of_a_poor_signal(file, model.bundle.spec)
    seconds = whole_seconds(file.samples, file.signal.rate_hz)
    result = Decisions(np.full(seconds, np.nan), np.zeros(seconds, bool))
    for decision in follow_device(file, model, lost=file.gaps)[0]:
        result.probabilities[decision.window] = decision.probability
        result.alarm_on[decision.window] = decision.alarm
    return result


def require_room(events: Path, table: Path | None, *, inputs: tuple[Path, ...]) -> None:
    """Neither of `detect`'s files may take the place of EEG, of labels or of the other."""
    require_writable(events, *([table] if table else []), inputs=inputs)
    if events.is_file() and holds_signals_or_labels(events):
        raise InputError(f"{events} holds EEG or labels, and would be lost.\nChoose another --out.")
    if table is not None and (table.resolve() == events.resolve() or _holds_other_data(table)):
        raise InputError(
            f"{table} is the --out, or holds something else that would be lost.\n"
            "Choose another file for --probabilities."
        )


def _holds_other_data(table: Path) -> bool:
    if not table.is_file():
        return False
    with table.open("rb") as file:
        return file.read(len(_HEADER)) not in (b"", _HEADER.encode())
