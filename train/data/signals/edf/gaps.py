"""Where an EDF+ file is interrupted."""

from contextlib import suppress

from ictalink_train.data.signals.contents import check_duration
from ictalink_train.data.signals.edf.annotations import read_annotations, record_starts
from ictalink_train.data.signals.edf.header import Header
from ictalink_train.data.signals.gaps import Loss

_JITTER_S = 0.01


def find_losses(header: Header, per_record: int) -> list[Loss]:
    """Raises ValueError if the records' time stamps are missing or out of order."""
    record_s = float(header.record_s)
    losses, lost = [], 0
    first_s = previous_s = 0.0
    for record, start_s in enumerate(record_starts(header)):
        if start_s is None:
            raise ValueError(f"it is EDF+D, and its data record {record + 1} has no time stamp")
        if not record:
            first_s = start_s
        elif start_s < previous_s + record_s / 2:
            raise ValueError(f"its data record {record + 1} starts before the one before it ends")
        elif start_s > previous_s + record_s + _JITTER_S:
            check_duration(max(start_s - first_s, 1))
            position = round((start_s - first_s) / record_s * per_record)
            if (count := position - record * per_record - lost) > 0:
                losses.append((record * per_record, count))
                lost += count
        previous_s = start_s
    return losses


def find_filled(header: Header, rate_hz: float, samples: int) -> tuple[tuple[int, int], ...]:
    """The samples that a worn device lacked. It held the last value there, and decided nothing."""
    gaps: list[tuple[int, int]] = []
    with suppress(ValueError):  # Damaged annotations are for the readers of labels to report.
        for note in (note for note in read_annotations(header) if note.text == "gap"):
            start = max(round(note.at_s * rate_hz), 0)
            end = min(round((note.at_s + note.duration_s) * rate_hz), samples)
            if gaps and start <= gaps[-1][1] < end:
                gaps[-1] = gaps[-1][0], end
            elif start < end and (not gaps or start > gaps[-1][1]):
                gaps.append((start, end))
    return tuple(gaps)
