"""All that a carer is told, and when: of episodes, of not monitoring, of troubles, and a test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from edge_runtime.wearing.alerts.backlog import Kind
from edge_runtime.wearing.alerts.settings import AlertSettings
from edge_runtime.wearing.episodes.episode import Change, Episode, Phase
from edge_runtime.wearing.episodes.wording import account, time_text

# For each change of an episode: the kind of message, its title and its body.
_EPISODE: dict[Change, tuple[Kind, str, str]] = {
    "raised": ("seizure", "seizure alarm", "The device has detected a possible seizure."),
    "out_of_sight": (
        "seizure",
        "signal lost in a seizure alarm",
        "Signal lost, the seizure may be going on. Check now.",
    ),
    "restarted": ("seizure", "restart in a seizure alarm", "{account} Check now."),
    "seen_again": ("seizure", "seizure seen again", "The signal is back, and shows the seizure."),
    "long": (
        "long_seizure",
        "seizure alarm for over {long}",
        "It began more than {long} ago. {account} Follow the care plan.",
    ),
    "cancelled": ("cancelled", "seizure alarm cancelled", "Someone cancelled the alarm."),
    "ended": ("ended", "seizure alarm ended", "The seizure is no longer seen. {account}"),
    "end_unknown": (
        "end_unknown",
        "seizure alarm, end unknown",
        "The alarm is off, but the device did not see the seizure finish. {account}",
    ),
}
_SIGHT = ("out_of_sight", "seen_again")
_PROMPT_FLICKERS, _FLICKER_S = 5, 60
_STEADY_S = 10
_SETTLED_S = 60
_STARTS_TO_TELL = 4
_RETELL_S = 3600


@dataclass
class Watch:
    """What outlasts a restart: whether the carer believes the device to be not monitoring, and how
    many runs in a row have been short."""

    told: bool = False
    short_runs: int = 0


class CarerMessages:
    """It reads no clock and no disk. It keeps `watch` up to date, for the caller to save."""

    def __init__(
        self, post: Callable[[Kind, str, str], None], settings: AlertSettings, watch: Watch
    ) -> None:
        self.overdue = False
        """The device has been blind for too long."""
        self._post, self._settings, self._watch = post, settings, watch
        self._at_s = self._blind_s = self._watching_s = self._alarmed_s = 0.0
        self._phase: Phase = "ended"
        self._flickers = 0
        self._troubles: dict[str, float] = {}
        watch.short_runs += 1
        if watch.short_runs == _STARTS_TO_TELL:
            self._not_monitoring("The device keeps restarting. Check its battery.")

    def episode(self, episode: Episode, changes: Sequence[Change]) -> None:
        """After each of its steps."""
        for change in self._worth_telling(episode, changes):
            kind, title, body = _EPISODE[change]
            words = {"account": account(episode), "long": time_text(self._settings.long_seizure_s)}
            self._post(kind, title.format(**words), body.format(**words))
            self._alarmed_s = episode.age_s
        repeat_s = self._settings.repeat_s or math.inf
        if episode.sounding and episode.age_s - self._alarmed_s >= repeat_s:
            self._alarmed_s = episode.age_s
            body = f"It has been on for {time_text(episode.age_s)}. {account(episode)}"
            self._post("reminder", "seizure alarm still on", body)

    def watching(self, at_s: float, blind_because: str | None) -> None:
        """Blind seconds add up until the device has watched for ten in a row."""
        passed_s, self._at_s, limit_s = at_s - self._at_s, at_s, self._settings.not_monitoring_s
        if at_s >= _SETTLED_S:
            self._watch.short_runs = 0
        if blind_because is not None:
            self._blind_s, self._watching_s = self._blind_s + passed_s, 0
            if self._blind_s >= limit_s and not self.overdue:
                self.overdue = True
                self._not_monitoring(
                    f"It has not been able to watch for {time_text(limit_s)}. {blind_because}"
                )
            return
        self._watching_s += passed_s
        if self._watching_s >= min(_STEADY_S, limit_s):
            self._blind_s, self.overdue = 0, False
            # During an alarm, good news would be taken for its end.
            alarm_off = self._phase in ("ended", "end_unknown")
            if self._watch.told and self._watch.short_runs < _STARTS_TO_TELL and alarm_off:
                self._watch.told = False
                self._post("resumed", "monitoring again", "The device is watching again.")

    def poor_signal(self, at_s: float, since_s: float) -> None:
        """For a flaw that leaves the model enough channels to go on watching."""
        if at_s - since_s >= self._settings.not_monitoring_s:
            self.trouble(at_s, "An electrode is loose, so a seizure could be missed.")

    def trouble(self, at_s: float, sentence: str) -> None:
        """Told again only after it has been gone for an hour."""
        if at_s - self._troubles.get(sentence, -math.inf) >= _RETELL_S:
            self._post("trouble", "the device needs attention", sentence)
        self._troubles[sentence] = at_s

    def switched_off(self) -> None:
        self._watch.short_runs = 0
        if not self._watch.told:
            self._not_monitoring("The device was switched off.")

    def test(self) -> None:
        self._post("test", "test alert", "This is a test. Alerts from the device reach you.")

    def _worth_telling(self, episode: Episode, changes: Sequence[Change]) -> Sequence[Change]:
        """A signal that keeps coming and going is told once a minute, or a service might block
        the messages that matter more."""
        if episode.phase not in _SIGHT or self._phase not in _SIGHT:
            self._phase, self._flickers = episode.phase, 0
            return changes
        others = [change for change in changes if change not in _SIGHT]
        due = self._flickers < _PROMPT_FLICKERS or episode.age_s - self._alarmed_s >= _FLICKER_S
        if episode.phase == self._phase or not due:
            return others
        self._phase, self._flickers = episode.phase, self._flickers + 1
        return [episode.phase, *others]

    def _not_monitoring(self, body: str) -> None:
        self._watch.told = True
        self._post("not_monitoring", "not monitoring", body)
