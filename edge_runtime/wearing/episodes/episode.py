"""An episode from its alarm to its end, as a pure state machine. docs/wearing/alerts.md draws it.

Losing sight of a seizure is never taken for its end: that needs unbroken good signal without one.
"""

from dataclasses import dataclass, replace
from typing import Literal

Phase = Literal["raised", "out_of_sight", "restarted", "seen_again", "ended", "end_unknown"]
Change = Phase | Literal["cancelled", "long"]

SAME_SEIZURE_S = 60
"""A seizure that is seen this soon after an episode has closed is taken to be the same one."""

_STALE_S = 600  # After so long without power, an alarm is history.
_PATCHY_S = 30  # Signal that stays too broken to judge for so long is as good as lost.
_FADING_S = 5  # Longer than the wait for the next decision.


@dataclass(frozen=True)
class Episode:
    """It was raised at `start_s` in a run. The other times count from there."""

    start_s: float
    phase: Phase = "raised"
    age_s: float = 0
    """For how long the alarm has been on."""
    seen_s: float = 1
    """Until when the seizure was seen in good signal."""
    suspected_s: float = 1
    """Until when the detector reported it, in any signal."""
    calm: tuple[float, float] | None = None
    """The newest unbroken stretch of good signal without a seizure, if that is going on."""
    earlier_s: float = 0
    """How long before this one the same seizure had first raised an alarm."""
    cancelled: bool = False
    silent: bool = False
    long: bool = False
    timed: bool = True
    """False once the device has been off during it, perhaps for longer than it can tell."""

    @property
    def on(self) -> bool:
        return self.phase not in ("ended", "end_unknown")

    @property
    def in_sight(self) -> bool:
        return self.phase in ("raised", "seen_again")

    @property
    def sounding(self) -> bool:
        return self.on and not self.silent

    @property
    def possible_s(self) -> float:
        """Until when the seizure may have gone on, for all that was seen while the alarm was on."""
        return self.age_s if self.calm is None else self.calm[0]

    @property
    def longest_s(self) -> float | None:
        """The most that it can have lasted, if that is known. The least is `seen_s`."""
        return max(self.possible_s, self.seen_s) if self.phase == "ended" and self.timed else None


@dataclass(frozen=True)
class Second:
    """The detector's decision on the second before `at_s`, and whether its signal was `good`.

    A seizure that is `refractory` is one that the bundle's rule would keep quiet about.
    A model looks back, so for a while after a gap or a bad second its decision is `disturbed`,
    and may miss a seizure that the signal shows.
    """

    at_s: float
    seizure: bool
    good: bool
    refractory: bool = False
    disturbed: bool = False


@dataclass(frozen=True)
class NoSignal:
    at_s: float


@dataclass(frozen=True)
class Cancel:
    pass


@dataclass(frozen=True)
class SwitchOff:
    pass


@dataclass(frozen=True)
class Restart:
    """A new run has begun, at least `off_s` after the episode was last saved."""

    off_s: float


Input = Second | NoSignal | Cancel | SwitchOff | Restart


@dataclass(frozen=True)
class Limits:
    """An episode ends after `calm_s` of good signal without a seizure, and is long at `long_s`."""

    calm_s: float
    long_s: float


def step(
    before: Episode | None, given: Input, limits: Limits
) -> tuple[Episode | None, list[Change]]:
    """The newest episode after `given`, and what has changed. "raised" begins another episode."""
    if isinstance(given, Second) and _raises(before, given):
        return _raised(before, given.at_s), ["raised"]
    if before is None:
        return None, []
    after = _next(before, given, limits)
    changes: list[Change] = ["cancelled"] if after.silent and not before.silent else []
    if after.phase != before.phase:
        changes.append(after.phase)
    if after.on and not after.long and after.earlier_s + after.possible_s >= limits.long_s:
        # Whoever cancelled it did not know that it would last this long.
        return replace(after, long=True, silent=False), [*changes, "long"]
    return after, changes


def _raises(before: Episode | None, second: Second) -> bool:
    if before is None or not second.seizure:
        return second.seizure
    if before.phase == "ended":
        return not second.refractory  # Only a true end starts the refractory time.
    return not before.on and second.at_s - before.start_s - before.age_s > SAME_SEIZURE_S


def _raised(before: Episode | None, at_s: float) -> Episode:
    if before is None or at_s - before.start_s - before.seen_s > SAME_SEIZURE_S:
        return Episode(at_s)
    return Episode(at_s, earlier_s=before.earlier_s + at_s - before.start_s)


def _next(episode: Episode, given: Input, limits: Limits) -> Episode:
    if isinstance(given, Restart):
        return _restarted(episode, given.off_s)
    if isinstance(given, Second) and given.seizure and episode.phase != "ended":
        return _with_seizure(episode, given.at_s - episode.start_s, given.good)
    if not episode.on:
        return episode
    if isinstance(given, Cancel):
        return replace(episode, cancelled=True, silent=True)
    if isinstance(given, SwitchOff):
        return replace(episode, phase="end_unknown", calm=None)
    at_s = given.at_s - episode.start_s
    episode = replace(episode, age_s=max(episode.age_s, at_s))
    if isinstance(given, Second) and given.good:
        episode = replace(episode, calm=None) if given.disturbed else episode
        return _with_calm(episode, at_s, limits.calm_s)
    return _unseen(replace(episode, calm=None))


def _with_seizure(episode: Episode, at_s: float, good: bool) -> Episode:
    episode = replace(episode, age_s=max(episode.age_s, at_s), suspected_s=at_s + 1, calm=None)
    if not good:
        return _unseen(episode)
    phase = episode.phase if episode.in_sight else "seen_again"
    return replace(episode, phase=phase, seen_s=max(episode.seen_s, at_s + 1))


def _with_calm(episode: Episode, at_s: float, enough_s: float) -> Episode:
    first_s = episode.calm[0] if episode.calm and at_s - episode.calm[1] < 0.5 else at_s
    episode = replace(episode, calm=(first_s, at_s + 1))
    if at_s + 1 - first_s > enough_s - 0.5:
        return replace(episode, phase="end_unknown" if episode.phase == "restarted" else "ended")
    return (
        _unseen(episode) if episode.in_sight and first_s - episode.seen_s > _PATCHY_S else episode
    )


def _unseen(episode: Episode) -> Episode:
    """The alarm stays on, unless someone has come and cancelled it."""
    if episode.silent and episode.age_s - episode.suspected_s >= _FADING_S:
        return replace(episode, phase="end_unknown", calm=None)
    return episode if episode.phase == "restarted" else replace(episode, phase="out_of_sight")


def _restarted(episode: Episode, off_s: float) -> Episode:
    """Its start is now before that of the run. If the seizure is seen again, the alarm sounds."""
    moved = replace(episode, start_s=-episode.age_s - off_s, silent=False)
    if not episode.on:
        return moved if episode.phase == "ended" else replace(moved, timed=False)
    if episode.silent or off_s > _STALE_S:
        return replace(moved, phase="end_unknown", calm=None, timed=False)
    return replace(moved, phase="restarted", age_s=-moved.start_s, calm=None, timed=False)
