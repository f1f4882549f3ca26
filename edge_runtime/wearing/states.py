"""Which of the four states the device is in, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from edge_runtime.features.montage import find_channel
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.condition import Condition, Flaw, State
from edge_runtime.wearing.episodes.episode import Episode
from edge_runtime.wearing.episodes.wording import account
from edge_runtime.wearing.signal_quality import contact

_RISK = " A seizure could be missed."


@dataclass(frozen=True)
class Findings:
    """`obstacle` is why no decisions come. `alarm` says that a seizure is in sight.

    `channels` are the model's, and `flaws` the inputs'.
    """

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
        return Condition("not_monitoring", since_s, findings.obstacle, {}, findings.troubles)
    if findings.alarm:
        state = "seizure_alarm"
    elif loose.everywhere and len(findings.flaws) > 1:
        state = "poor_signal"
        reason = "No electrode gives a good signal. Check the reference and the ground first."
    elif findings.flaws:
        *others, last = loose.electrodes
        names = f"{', '.join(others)} and {last}" if others else last
        state, reason = "poor_signal", f"Press on {names}."
    if state == "poor_signal":
        reason += _RISK
    return Condition(state, since_s, reason, loose.electrodes, findings.troubles)


def is_blind(findings: Findings, inputs: InputMap) -> bool:
    """Also if flaws spoil half of the model's channels."""
    if findings.obstacle is not None or not findings.flaws:
        return findings.obstacle is not None
    spoilt = spoilt_channels(findings.channels, findings.flaws, inputs)
    return not findings.alarm and 2 * len(spoilt) >= len(findings.channels)


def spoilt_channels(
    channels: Sequence[str], flaws: Mapping[str, Flaw], inputs: InputMap
) -> dict[str, Flaw]:
    """Those of a model's `channels` that are made from a flawed input."""
    names = inputs.signal.channels
    return {
        channel: flaws[names[column]]
        for channel in (channels if flaws else ())
        for column, _ in find_channel(channel, names) or ()
        if names[column] in flaws
    }


def as_shown(
    signal: Condition, episode: Episode | None, *, warning: bool, hushed: bool
) -> Condition:
    """An alarm that is on is the state, whatever has become of the signal.

    A `warning` sounds for a device that has been blind for long, unless it has been `hushed`.
    """
    if episode is None or not episode.on:
        warning = warning and signal.state != "monitoring"
        return replace(signal, sounding=warning and not hushed, silenced=warning and hushed)
    plain = episode.in_sight and episode.calm is None
    cause = signal.reason.removesuffix(_RISK)
    return replace(
        signal,
        state="seizure_alarm",
        since_s=episode.start_s,
        reason="" if plain else f"{account(episode)} {cause}".strip(),
        sounding=episode.sounding,
        silenced=episode.silent,
    )
