"""Charge each fault with what it causes alone, and with what needs it and others together."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.file import TOLERANCE_STEPS
from edge_runtime.detection.alarm import Span
from hil_tests.faults.kinds import Fault
from hil_tests.faults.schedule import Hit
from hil_tests.faults.signal import SIGNAL_FAULTS, struck_electrode
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.costs.lateness import lateness
from hil_tests.replay.costs.reruns import Rerun, Reruns
from hil_tests.schema import FaultCost, JointCost

Harm = set[tuple[str, Span]]
"""What went wrong that does not on the clean signal: a kind, and its second or its event."""


class Charges:
    """The costs of one record. `windows` is its table of what the device and the host decided."""

    def __init__(
        self, reruns: Reruns, windows: NDArray[np.void], hits: Sequence[Hit], conditions: Conditions
    ) -> None:
        self._reruns, self._windows, self._hits = reruns, windows, hits
        self._seed = conditions.seed
        self._late = lateness(windows["late_ms"], hits, conditions)
        self._labels = frozenset(self._late)
        self._clean = reruns.under(())
        self._added = _added_false_alarms(reruns.under(self._labels), self._clean)
        self._alone = {label: self._harm({label}) for label in self._labels}
        self._joint = self._joint_harm()
        self._delays_s = {label: self._added_delays_s(label) for label in self._labels}

    def cost(self, fault: Fault, channels: Sequence[str]) -> FaultCost:
        label = fault.label
        hits = [hit for hit in self._hits if hit.label == label]
        harm, together = self._alone[label] | self._joint[label], self._together(label)
        counts = Counter(kind for kind, _ in harm)
        late = self._late[label].alone | self._late[label].together
        alone_s, joint_s = self._delays_s[label]
        delays_s = (alone_s + joint_s)[~np.isnan(alone_s)]
        on_electrode = fault.name in ("flat", "railed")
        return FaultCost(
            fault=fault.text,
            electrodes=[struck_electrode(fault, channels, self._seed)] if on_electrode else [],
            hits=len(hits),
            samples_lost=sum(hit.samples_lost for hit in hits),
            seconds_blind=counts["blind"],
            deadlines_missed=counts["blind"] + len(late),
            windows_changed=counts["changed"],
            seizures_missed=counts["missed"],
            false_alarms_added=self._false_alarms_alone(label)
            + (together["false_alarms_added"] if together else 0),
            delay_added_s=round(float(delays_s.max()), 3) if len(delays_s) else None,
            longest_blind_s=_longest_run({at for kind, (at, _) in harm if kind == "blind"}),
            recovery_s=max(self._recoveries_s(fault, hits, late), default=None),
            together=together,
        )

    def _harm(self, labels: Collection[str]) -> Harm:
        """A false alarm goes by the one of the real replay that it overlaps."""
        run = self._reruns.under(labels)
        now, clean = run.decisions, self._clean.decisions
        changed = now["decided"] & clean["decided"] & (now["positive"] != clean["positive"])
        return {
            *(("blind", second) for second in _seconds(clean["decided"] & ~now["decided"])),
            *(("changed", second) for second in _seconds(changed)),
            *(("missed", span) for span in set(run.score.missed) - set(self._clean.score.missed)),
            *(("false", span) for span in self._added if _overlaps(span, run.score.false_alarms)),
        }

    def _joint_harm(self) -> dict[str, Harm]:
        """What no fault causes alone goes to each without which it would not have happened."""
        shares = {label: Harm() for label in self._labels}
        if joint := self._harm(self._labels).difference(*self._alone.values()):
            shares = {label: joint - self._harm(self._labels - {label}) for label in shares}
            # Where any two of three would do, none is needed. Yet a gate must not miss the cost.
            unclaimed = joint.difference(*shares.values())
            shares |= {label: shares[label] | unclaimed for label in self._reruns.decisive}
        return shares

    def _false_alarms_alone(self, label: str) -> int:
        """A gap can also break one false alarm into two."""
        run = self._reruns.under({label})
        more = len(run.score.false_alarms) - len(self._clean.score.false_alarms)
        return max(len(_added_false_alarms(run, self._clean)), more)

    def _added_delays_s(self, label: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For each seizure: what the fault adds alone, and what more it adds beside the others."""
        alone_s = np.maximum(self._delays_under({label}) - self._delays_under(()), 0)
        whole_s = self._delays_under(self._labels)
        worst_s = np.fmax.reduce([self._delays_under({other}) for other in self._labels])
        if not (whole_s > worst_s).any():
            return alone_s, np.zeros_like(alone_s)
        more_s = whole_s - self._delays_under(self._labels - {label}) - alone_s
        return alone_s, np.fmax(more_s, 0).round(3) * (whole_s > worst_s)

    def _delays_under(self, labels: Collection[str]) -> NDArray[np.float64]:
        """NaN for a miss. An alarm that is held up on its way has not warned anybody yet."""
        delays_s = []
        for seizure in self._reruns.under(labels).score.seizures:
            if (delay_s := seizure["delay_s"]) is not None:
                window = min(round(seizure["start_s"] + delay_s), len(self._windows)) - 1
                delay_s += sum(self._late[label].waits_s[window] for label in labels)
            delays_s.append(math.nan if delay_s is None else delay_s)
        return np.array(delays_s)

    def _together(self, label: str) -> JointCost | None:
        harm, late, delays_s = self._joint[label], self._late[label], self._delays_s[label][1]
        if not (harm or late.together or delays_s.any()):
            return None
        counts = Counter(kind for kind, _ in harm)
        partners = (
            other
            for other, part in self._late.items()
            if harm & self._joint[other]
            or late.together & part.together
            or (delays_s * self._delays_s[other][1]).any()
        )
        return JointCost(
            faults=[other for other in partners if other != label],
            seconds_blind=counts["blind"],
            deadlines_missed=counts["blind"] + len(late.together),
            windows_changed=counts["changed"],
            seizures_missed=counts["missed"],
            false_alarms_added=counts["false"],
            delay_added_s=float(delays_s.max(initial=0)),
        )

    def _recoveries_s(self, fault: Fault, hits: Sequence[Hit], late: set[int]) -> Iterator[float]:
        """From a hit's end to the next good decision. Its next loss or the end cuts that short."""
        windows, alone = self._windows, self._reruns.under({fault.label}).decisions
        good = alone["decided"] & (windows["device"]["decided"] | ~windows["host"]["decided"])
        good[list(late)] = False
        if fault.name in SIGNAL_FAULTS:
            steps = alone["output"].astype(int) - self._clean.decisions["output"]
            good &= np.abs(steps) <= TOLERANCE_STEPS
        decided_s = np.flatnonzero(good) + 1.0
        starts_s = np.array([hit.start_s for hit in hits if hit.samples_lost])
        for hit in hits:
            if hit.end_s < len(windows):
                following = decided_s[np.searchsorted(decided_s, hit.end_s, "right") :][:1]
                next_hit = starts_s[np.searchsorted(starts_s, hit.end_s) :][:1]
                end_s = float(min([*following, *next_hit, len(windows)]))
                yield round(end_s - hit.end_s + hit.down_s, 3)


def _added_false_alarms(run: Rerun, clean: Rerun) -> list[Span]:
    return [s for s in run.score.false_alarms if not _overlaps(s, clean.score.false_alarms)]


def _overlaps(span: Span, others: Sequence[Span]) -> bool:
    return any(start_s < span[1] and span[0] < end_s for start_s, end_s in others)


def _longest_run(windows: Collection[float]) -> int:
    ordered = np.array(sorted(windows))
    return max(Counter((ordered - np.arange(len(ordered))).tolist()).values(), default=0)


def _seconds(chosen: NDArray[np.bool_]) -> list[Span]:
    return [(window, window + 1) for window in np.flatnonzero(chosen).tolist()]
