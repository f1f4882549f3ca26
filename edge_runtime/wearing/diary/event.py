"""An alarm or a mark in the diary."""

import re
from dataclasses import dataclass
from typing import Literal

from edge_runtime.wearing.episodes.episode import Episode

Review = Literal["seizure", "false_alarm", "unsure"]

# Control characters, halves of a character, and those that turn the text after them around.
_UNSEEN = re.compile(
    "[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff\u061c\u200e\u200f\u202a-\u202e\u2066-\u206f]"
)


@dataclass(frozen=True)
class Event:
    """An alarm has an `episode`, and a mark has none. `id` is letters, digits and -, and unique.

    `clock` is the Unix time at the start, or None if nothing could tell it. It is `clock_checked`
    once a phone has confirmed or corrected the board's clock.
    """

    id: str
    run: int
    start_s: float
    episode: Episode | None = None
    clock: float | None = None
    clock_checked: bool = False
    review: Review | None = None
    note: str = ""
    removed: bool = False

    @property
    def kind(self) -> Literal["alarm", "mark"]:
        return "mark" if self.episode is None else "alarm"

    @property
    def cancelled(self) -> bool:
        return self.episode is not None and self.episode.cancelled

    @property
    def end_s(self) -> float | None:
        """When the seizure was last seen, for an alarm that is known to have ended."""
        if self.episode is None:
            return self.start_s
        return self.start_s + self.episode.seen_s if self.episode.phase == "ended" else None

    @property
    def until_s(self) -> float | None:
        """Until when it may have lasted, for all that was seen. None if the alarm is still on."""
        if self.episode is None:
            return self.start_s
        if self.episode.on:
            return None
        return self.start_s + max(self.episode.seen_s, self.episode.possible_s)


def plain_note(note: str) -> str:
    """The text that a reader sees, with its line breaks and nothing that could disguise it."""
    return _UNSEEN.sub("", "\n".join(note.replace("\t", " ").splitlines()))
