"""What one source of labels says of one record."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from edge_runtime import InputError
from edge_runtime.detection.alarm import Span
from ictalink_train.data.labels.meanings import Meaning
from ictalink_train.data.labels.parsing.text import at_line

Taken = Literal["seizure", "passed_over", "unclear"]


@dataclass
class Events:
    """`lines` has each event with its line in the label file, and `words` how each was taken.

    With a `doubt` the record stays unlabelled. A `problem` is an error in the label file. A source
    that never `speaks` of seizures, as a technician's notes may not, leaves the record to others.
    """

    lines: dict[tuple[Meaning, Span], int] = field(default_factory=dict)
    words: dict[str, Taken] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubt: str | None = None
    problem: str | None = None
    speaks: bool = True

    def add(self, meaning: Meaning, start_s: float, end_s: float, line: int = 0) -> None:
        """Raises ValueError with the cause."""
        span = start_s, round(end_s, 6)
        if meaning is Meaning.SEIZURE:
            seizure_span(*span)
        elif end_s < start_s:
            raise ValueError("the event ends before it starts")
        self.lines.setdefault((meaning, span), line)

    @contextmanager
    def at_line(self, path: Path | str, line: int) -> Iterator[None]:
        """Keep the first ValueError as this record's problem, so that other records are read."""
        try:
            with at_line(path, line):
                yield
        except InputError as error:
            self.problem = self.problem or str(error)

    def of(self, *meanings: Meaning) -> tuple[Span, ...]:
        return tuple(sorted({span for own, span in self.lines if own in meanings}))


def seizure_span(start_s: float, end_s: float) -> Span:
    """Raises ValueError with the cause."""
    if not 0 <= start_s < end_s:
        why = "it starts before its record" if start_s < 0 else "it must end after it starts"
        raise ValueError(f"a seizure cannot run from {start_s:g} to {end_s:g} s: {why}")
    return start_s, end_s


def without(spans: Sequence[Span], holes: Sequence[Span]) -> tuple[Span, ...]:
    parts = list(spans)
    for start_s, end_s in holes if spans else ():
        sides = (side for a, b in parts for side in ((a, min(b, start_s)), (max(a, end_s), b)))
        parts = [(a, b) for a, b in sides if a < b]
    return tuple(parts)


def disagree(ours: Sequence[Span], theirs: Sequence[Span]) -> bool:
    """By more than the second that rounding explains."""
    pairs = zip(ours, theirs, strict=False)
    apart = (abs(a - b) > 1 for pair in pairs for a, b in zip(*pair, strict=True))
    return len(ours) != len(theirs) or any(apart)


def in_words(seizures: Sequence[Span]) -> str:
    spans = ", ".join(f"{start_s:g}-{end_s:g}" for start_s, end_s in seizures[:10])
    return f"{len(seizures)} seizure(s) ({spans} s)" if seizures else "no seizure"
