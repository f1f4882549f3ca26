"""Which of the four states the device is in, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from edge_runtime.features.montage import find_channel
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.condition import Condition, Flaw, State
from edge_runtime.wearing.signal_quality import contact


@dataclass(frozen=True)
class Findings:
    """`obstacle` is why no decisions come. `channels` are the model's, and `flaws` the inputs'."""

    obstacle: str | None
    alarm: bool
    channels: Sequence[str]
    flaws: Mapping[str, Flaw]
    troubles: tuple[str, ...]


def judge(findings: Findings, inputs: InputMap, since_s: float) -> Condition:
    """An alarm outranks a poor signal, since a convulsion's muscle may pass for noise."""
    state: State = "monitoring"
    loose, reason = contact(inputs, findings.flaws), ""
    if findings.obstacle is not None:
        during = "The signal was lost during a seizure alarm. " if findings.alarm else ""
        return Condition(
            "not_monitoring", since_s, during + findings.obstacle, {}, findings.troubles
        )
    if findings.alarm:
        state = "seizure_alarm"
    elif loose.everywhere and len(findings.flaws) > 1:
        state = "poor_signal"
        reason = "No electrode gives a good signal. Check the reference and the ground first."
    elif findings.flaws:
        state, reason = "poor_signal", f"Press on {' and '.join(loose.electrodes)}."
    return Condition(state, since_s, reason, loose.electrodes, findings.troubles)


def is_blind(findings: Findings, inputs: InputMap) -> bool:
    """Also if flaws spoil half of the model's channels."""
    if findings.obstacle is not None or not findings.flaws:
        return findings.obstacle is not None
    names = inputs.signal.channels
    spoilt = [
        any(names[column] in findings.flaws for column, _ in find_channel(channel, names) or ())
        for channel in findings.channels
    ]
    return not findings.alarm and 2 * sum(spoilt) >= len(spoilt)
