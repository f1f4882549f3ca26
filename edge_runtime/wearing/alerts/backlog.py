"""Waiting messages: which goes next, what it says when late, and the file that keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from edge_runtime.system.formats import Format
from edge_runtime.wearing.clock import boot_id, uptime_s
from edge_runtime.wearing.episodes.wording import time_text

Kind = Literal[
    "seizure",
    "long_seizure",
    "reminder",
    "cancelled",
    "ended",
    "end_unknown",
    "not_monitoring",
    "resumed",
    "trouble",
    "test",
]

FORMAT = Format("outbox", 1)
MAX_MESSAGES = 100
_LATE_S = 30
# These go at a service's urgent priority.
_ALARMING = ("seizure", "long_seizure", "reminder", "end_unknown")
# These keep their order among themselves: an old "ended" after a new "seizure" would mislead.
_ABOUT_A_SEIZURE = (*_ALARMING, "cancelled", "ended")
_TONES = {
    **dict.fromkeys(_ALARMING, "failure"),
    **dict.fromkeys(("not_monitoring", "trouble"), "warning"),
    **dict.fromkeys(("ended", "resumed"), "success"),
}


@dataclass(frozen=True)
class Message:
    """`posted_s` is on `uptime_s`. After a restart of the board it is only the latest possible.

    `sent_to` and `overtaken_at` hold the marks of services, which reveal no URL.
    """

    number: int
    kind: str
    title: str
    body: str
    posted_s: float
    restarted: bool = False
    sent_to: tuple[str, ...] = ()
    overtaken_at: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not abs(self.posted_s) < 1e12:
            raise ValueError("it is damaged")

    @property
    def urgent(self) -> bool:
        return self.kind in _ABOUT_A_SEIZURE

    @property
    def tone(self) -> str:
        return _TONES.get(self.kind, "info")

    def worded(self, service: str, now_s: float) -> tuple[str, str]:
        """The title and the body. The delay comes first, since a service may cut the end off."""
        title = f"Earlier: {self.title}" if service in self.overtaken_at else self.title
        age_s = now_s - self.posted_s
        if self.restarted:
            return title, f"Sent at least {_span(age_s)} late, after a restart. {self.body}"
        return title, f"Sent {_span(age_s)} late. {self.body}" if age_s >= _LATE_S else self.body


@dataclass(frozen=True)
class _Stored:
    boot: str | None
    saved_s: float
    messages: Sequence[Message]


def next_for(service: str, messages: Sequence[Message]) -> Message | None:
    waiting = (message for message in messages if service not in message.sent_to)
    return min(waiting, key=lambda message: (not message.urgent, message.number), default=None)


def after_sending(sent: Message, service: str, messages: Sequence[Message]) -> list[Message]:
    def updated(message: Message) -> Message:
        if message.number == sent.number:
            return replace(message, sent_to=(*message.sent_to, service))
        if message.number < sent.number and service not in message.sent_to + message.overtaken_at:
            return replace(message, overtaken_at=(*message.overtaken_at, service))
        return message

    return [updated(message) for message in messages]


def least_needed(messages: Sequence[Message]) -> Message:
    """Never a recent one, or a dead service's backlog could push out what the others await."""
    older = messages[: len(messages) // 2]
    return min(older, key=lambda message: (message.urgent, not message.sent_to, message.number))


def pack(messages: Sequence[Message]) -> bytes:
    return FORMAT.dumps(_Stored(boot_id(), uptime_s(), messages), indent=None)


def unpack(data: bytes) -> list[Message]:
    """Raises FormatError if the data is damaged or of a later version."""
    stored = FORMAT.loads(data, _Stored)
    if stored.boot is not None and stored.boot == boot_id():
        return list(stored.messages)
    # Nothing tells how long the board was off: count only the time that it was seen to be on.
    saved_s = stored.saved_s
    return [replace(m, posted_s=m.posted_s - saved_s, restarted=True) for m in stored.messages]


def _span(seconds: float) -> str:
    """Rounded down, so that "at least" is true."""
    return time_text(seconds // 60 * 60 if seconds >= 60 else int(seconds))
