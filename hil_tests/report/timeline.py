"""All the records of a replay on one axis of whole seconds, at a size that no model can raise."""

import base64
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.alarm import Span
from hil_tests.replay.results import RecordReplay


@dataclass(frozen=True)
class Timeline:
    replays: Sequence[RecordReplay]

    @property
    def lengths_s(self) -> list[int]:
        return [math.ceil(replay.recording.file.duration_s) for replay in self.replays]

    def probabilities(self) -> NDArray[np.float64]:
        """NaN without a decision. A record's last part of a second is due none, and has 0."""
        pairs = zip(self.replays, self.lengths_s, strict=True)
        return np.concatenate(
            [np.pad(r.probabilities(), (0, n - len(r.windows))) for r, n in pairs]
        )

    def marks(self) -> dict[str, NDArray[np.bool_]]:
        return {
            "seizure": self._touched(replay.recording.seizures for replay in self.replays),
            "alarm": self._touched(replay.alarms for replay in self.replays),
            "blind": np.isnan(self.probabilities()),
        }

    def encode(self, faults: Iterable[str]) -> dict[str, object]:
        """As embedded.js reads it."""
        marks, starts_s = self.marks(), [0, *accumulate(self.lengths_s)]
        markings = [("alarm", "alarm", marks["alarm"]), ("blind", "no decision", marks["blind"])]
        markings += [("fault", label, self._struck(label)) for label in faults]
        return {
            "records": [
                {"name": r.recording.name, "start": a, "end": b, "seizures": r.recording.seizures}
                for r, a, b in zip(self.replays, starts_s, starts_s[1:], strict=False)
            ],
            "probabilities": _text(np.rint(np.nan_to_num(self.probabilities()) * 255)),
            "markings": [
                {"kind": kind, "name": name, "bits": _text(np.packbits(seconds))}
                for kind, name, seconds in markings
            ],
        }

    def _struck(self, label: str) -> NDArray[np.bool_]:
        return self._touched(
            [(hit.start_s, hit.end_s) for hit in replay.measured.hits if hit.label == label]
            for replay in self.replays
        )

    def _touched(self, spans_by_record: Iterable[Sequence[Span]]) -> NDArray[np.bool_]:
        records = [np.zeros(length_s, bool) for length_s in self.lengths_s]
        for seconds, spans in zip(records, spans_by_record, strict=True):
            for start_s, end_s in spans:
                seconds[math.floor(start_s) : math.ceil(end_s)] = True
        return np.concatenate(records)


def _text(values: NDArray[Any]) -> str:
    return base64.b64encode(values.astype(np.uint8).tobytes()).decode()
