"""Where an EDF+D file is interrupted."""

from ictalink_train.data.signals.contents import check_duration
from ictalink_train.data.signals.edf.annotations import record_starts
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
