"""Feeds the episode's state machine, and hands each step to the diary and the carers' messages."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.bundle.detector_spec import DetectorSpec
from edge_runtime.detection.alarm import Alarm
from edge_runtime.wearing.alerts.carer_messages import CarerMessages
from edge_runtime.wearing.condition import Flaw
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.episodes.episode import Episode, Input, Limits, Restart, Second, step
from firmware_bridge.protocol.messages import Decision

_CALM_S = 10


class EpisodeTracker:
    """`episode` is the newest. One that the last run left unfinished is taken up at once."""

    def __init__(self, diary: Diary, messages: CarerMessages, long_s: float) -> None:
        self.episode: Episode | None = None
        self._diary, self._messages, self._limits = diary, messages, Limits(_CALM_S, long_s)
        self._alarm: tuple[AlarmRule, Alarm] | None = None
        self._spoilt_all_along: dict[str, Flaw] = {}
        self._window = self._unseen_window = -math.inf
        if diary.left_over is not None:
            self.episode, off_s = diary.left_over
            self.take(Restart(off_s))

    def decide(
        self,
        decision: Decision,
        spec: DetectorSpec,
        spoilt: Mapping[str, Flaw],
        *,
        trusted: bool,
        shaken: Collection[str] = (),
    ) -> None:
        """`spoilt` are the model's flawed channels, and `shaken` those with a bad second in the
        decision's context. If not `trusted`, no signal counts as good."""
        channels = len(spec.front_end.channels)
        if self.episode is None or not self.episode.on:
            self._spoilt_all_along = dict(spoilt)
        if seizure := self._fires(spec.rule, decision) or decision.alarm:
            self._spoilt_all_along = self._still_spoilt(spoilt)
            good = self._is_sighting(decision, spoilt, channels)
        else:
            # The seizure may show only on the very channel that has gone since it was found.
            good = 2 * len(spoilt) < channels and len(self._still_spoilt(spoilt)) == len(spoilt)
        window, good = decision.window, good and trusted
        if not good or window != self._window + 1:
            self._unseen_window = window - 1 if good else window
        self._window = window
        disturbed = window - self._unseen_window < spec.front_end.context_s or any(
            channel not in self._spoilt_all_along for channel in shaken
        )
        self.take(Second(window + 1, seizure, good, seizure and not decision.alarm, disturbed))

    def take(self, given: Input) -> None:
        before = self.episode
        self.episode, changes = step(before, given, self._limits)
        if self.episode is None or self.episode is before:
            return
        self._messages.episode(self.episode, changes)
        if "raised" in changes:
            self._diary.begin("alarm", self.episode.start_s)
        self._diary.follow(self.episode)

    def _is_sighting(self, decision: Decision, spoilt: Mapping[str, Flaw], channels: int) -> bool:
        """A convulsion's muscle may pass for noise, but never for a dead channel.

        Loose electrodes are noisy too, and could keep an alarm on for good. So noise is no longer
        excused once the alarm has sounded for the last time, or the device would be silently blind.
        """
        episode = self.episode
        dismissed = episode is not None and episode.on and episode.long and episode.silent
        unusable = sum(dismissed or flaw != "noisy" for flaw in spoilt.values())
        # An alarm that is only being held may come from the signal before it was good.
        fresh = decision.positive or (episode is not None and episode.in_sight)
        return fresh and 3 * unusable < channels

    def _still_spoilt(self, spoilt: Mapping[str, Flaw]) -> dict[str, Flaw]:
        """Those that can have shown no more of this seizure than they do now. A noisy one can."""
        return {
            channel: flaw
            for channel, flaw in self._spoilt_all_along.items()
            if channel in spoilt and (flaw != "noisy" or spoilt[channel] == "noisy")
        }

    def _fires(self, rule: AlarmRule, decision: Decision) -> bool:
        """The rule without its refractory time, which the detector would start at any gap."""
        if self._alarm is None or self._alarm[0] != rule:
            self._alarm = rule, Alarm(replace(rule, refractory_s=0))
            # After a gap, the rule cannot fire until its votes have filled again.
            calm_s = max(_CALM_S, rule.span + rule.smoothing_s + 2)
            self._limits = replace(self._limits, calm_s=calm_s)
        return self._alarm[1].update(decision.window, decision.probability)
