"""What each fault cost over all the records: counts add up, and of times the longest stands."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from hil_tests.replay.results import RecordReplay
from hil_tests.schema import FaultCost, HarmCounts, JointCost

Number = TypeVar("Number", bound=float)


def fault_costs(replays: Sequence[RecordReplay]) -> dict[str, FaultCost]:
    costs = [replay.measured.costs for replay in replays]
    return {label: _total([cost[label] for cost in costs]) for label in costs[0]}


def highest(values: Iterable[Number | None]) -> Number | None:
    return max((value for value in values if value is not None), default=None)


def _total(costs: Sequence[FaultCost]) -> FaultCost:
    joint = [together for cost in costs if (together := cost["together"])]
    return {
        "fault": costs[0]["fault"],
        "electrodes": sorted({name for cost in costs for name in cost["electrodes"]}),
        "hits": sum(cost["hits"] for cost in costs),
        "samples_lost": sum(cost["samples_lost"] for cost in costs),
        **_summed(costs),
        "delay_added_s": highest(cost["delay_added_s"] for cost in costs),
        "longest_blind_s": max(cost["longest_blind_s"] for cost in costs),
        "recovery_s": highest(cost["recovery_s"] for cost in costs),
        "together": _joint_total(joint) if joint else None,
    }


def _joint_total(costs: Sequence[JointCost]) -> JointCost:
    return {
        "faults": list(dict.fromkeys(label for cost in costs for label in cost["faults"])),
        **_summed(costs),
        "delay_added_s": max(cost["delay_added_s"] for cost in costs),
    }


def _summed(costs: Sequence[HarmCounts]) -> HarmCounts:
    return HarmCounts(
        seconds_blind=sum(cost["seconds_blind"] for cost in costs),
        deadlines_missed=sum(cost["deadlines_missed"] for cost in costs),
        windows_changed=sum(cost["windows_changed"] for cost in costs),
        seizures_missed=sum(cost["seizures_missed"] for cost in costs),
        false_alarms_added=sum(cost["false_alarms_added"] for cost in costs),
    )
