"""What each fault cost, from the device's decisions and the host's on the clean signal."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.file import TOLERANCE_STEPS
from edge_runtime.detection.alarm import Span
from hil_tests.faults.kinds import Fault
from hil_tests.faults.schedule import Hit
from hil_tests.faults.signal import SIGNAL_FAULTS, struck_electrode
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.results import RecordReplay
from hil_tests.schema import FaultCost
from ictalink_train.scoring.scorer import score_recording, with_tolerance

_AFTERMATH_S = 30  # The longest that context, smoothing and persistence remember a fault.


def fault_costs(replays: Sequence[RecordReplay], conditions: Conditions) -> dict[str, FaultCost]:
    return {fault.label: _cost(fault, replays, conditions) for fault in conditions.faults}


def _cost(fault: Fault, replays: Sequence[RecordReplay], conditions: Conditions) -> FaultCost:
    counts, recoveries_s, blind_runs_s = Counter[str](), list[float](), [0]
    for replay in replays:
        if hits := [hit for hit in replay.measured.hits if hit.label == fault.label]:
            blamed = _blamed_for_blindness(replay, fault)
            edges = np.flatnonzero(np.diff(blamed, prepend=False, append=False))
            blind_runs_s += np.diff(edges)[::2].tolist()
            counts.update(_tally(replay, hits, conditions), seconds_blind=int(blamed.sum()))
            recoveries_s += _recoveries_s(replay, fault, hits, conditions)
    electrodes = {
        struck_electrode(fault, replay.recording.file.signal.channels, conditions.seed)
        for replay in (replays if fault.name in ("flat", "railed") else ())
    }
    return {
        "fault": fault.text,
        "electrodes": sorted(electrodes),
        "hits": counts["hits"],
        "samples_lost": counts["samples_lost"],
        "seconds_blind": counts["seconds_blind"],
        "deadlines_missed": counts["deadlines_missed"],
        "windows_changed": counts["windows_changed"],
        "seizures_missed": counts["seizures_missed"],
        "false_alarms_added": counts["false_alarms_added"],
        "longest_blind_s": max(blind_runs_s),
        "recovery_s": round(max(recoveries_s), 3) if recoveries_s else None,
    }


def _blamed_for_blindness(replay: RecordReplay, fault: Fault) -> NDArray[np.bool_]:
    """A second without a decision goes to the last fault that struck before its end."""
    hits = [h for h in replay.measured.hits if h.samples_lost or h.end_s - h.start_s == 1]
    ours = np.array([False, *(hit.label == fault.label for hit in hits)])
    latest = np.searchsorted([hit.start_s for hit in hits], np.arange(len(replay.windows)) + 1)
    return np.asarray(ours[latest] & ~replay.windows["device"]["decided"])


def _tally(replay: RecordReplay, hits: Sequence[Hit], conditions: Conditions) -> dict[str, int]:
    """Where faults overlap, each of them is charged."""
    recording, windows = replay.recording, replay.windows
    reach = np.zeros(len(windows), bool)
    for hit in hits:
        reach[math.floor(hit.start_s) : math.ceil(hit.end_s) + _AFTERMATH_S] = True

    def within_reach(span: Span) -> bool:
        return bool(reach[max(math.floor(span[0]) - 1, 0) : math.ceil(span[1])].any())

    got, clean = (score_recording(recording, replay.alarms_of(who)) for who in ("device", "clean"))
    missed = [span for span in got.missed if span not in clean.missed]
    added = [
        (start, end)
        for start, end in got.false_alarms
        if not any(a < end and start < b for a, b in clean.false_alarms)
    ]
    changed = windows["device"]["positive"] != windows["clean"]["positive"]
    return {
        "hits": len(hits),
        "samples_lost": sum(hit.samples_lost for hit in hits),
        "deadlines_missed": int((reach & (windows["late_ms"] > conditions.deadline_ms)).sum()),
        "windows_changed": int((reach & changed & windows["device"]["decided"]).sum()),
        "seizures_missed": sum(map(within_reach, with_tolerance(missed))),
        "false_alarms_added": sum(map(within_reach, added)),
    }


def _recoveries_s(
    replay: RecordReplay, fault: Fault, hits: Sequence[Hit], conditions: Conditions
) -> Iterator[float]:
    """From a hit's end to the next good decision. Another hit or the end cuts it short."""
    windows = replay.windows
    good = windows["late_ms"] <= conditions.deadline_ms
    if fault.name in SIGNAL_FAULTS:
        steps = windows["device"]["output"].astype(int) - windows["clean"]["output"]
        good &= np.abs(steps) <= TOLERANCE_STEPS
    decided_s = np.flatnonzero(good) + 1.0
    starts_s = np.array([hit.start_s for hit in replay.measured.hits if hit.samples_lost])
    for hit in hits:
        if hit.end_s < len(windows):
            following = decided_s[np.searchsorted(decided_s, hit.end_s, "right") :][:1]
            next_hit = starts_s[np.searchsorted(starts_s, hit.end_s) :][:1]
            yield float(min([*following, *next_hit, len(windows)]) - hit.end_s + hit.down_s)
