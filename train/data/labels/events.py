"""What the words on an event mean, and a record's events of each kind."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from edge_runtime.detection.alarm import Span


class Kind(Enum):
    SEIZURE = auto()
    BACKGROUND = auto()
    FALSE_ALARM = auto()
    IGNORED = auto()
    DOUBTFUL = auto()


SEIZURE_WORD = r"(?:sz|seiz|seizures?|ictal)"
_SORTS = (
    "focal|generali[sz]ed|partial|simple|complex|absence|a?tonic|(myo)?clonic|to|bilateral|"
    "(sub)?clinical|electro(graphic|clinical)?|epileptic|eeg|left|right|temporal|frontal"
)
# The first that fits counts. SzCORE's types are sz and sz_<kind>.
_KINDS = {
    r"ignored?( .*)?": Kind.IGNORED,
    r"false ?(alarm|positive)": Kind.FALSE_ALARM,
    rf"bckg|background|(no|not|not a|non) ?{SEIZURE_WORD}|{SEIZURE_WORD} free": Kind.BACKGROUND,
    r"(pre|post|inter) ?ictal( .*)?": Kind.BACKGROUND,
    r"(.* )?(\?|poss\w*|prob\w*|suspect\w*|maybe|button|detect\w*|alarm|warning)( .*)?": None,
    rf"(({_SORTS}) )*{SEIZURE_WORD}( .*)?": Kind.SEIZURE,
}


def words(text: str) -> str:
    """In lower case, with one space around each word, number and question mark."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+|\?", text[:200].lower()))


def kind_of(text: str) -> Kind | None:
    """Words that only mention a seizure are doubtful. Others have no kind."""
    plain = words(text)
    kind = next((kind for form, kind in _KINDS.items() if re.fullmatch(form, plain)), None)
    return kind or (Kind.DOUBTFUL if re.search(rf"\b{SEIZURE_WORD}\b", plain) else None)


def is_a_sort_of_seizure(text: str) -> bool:
    return bool(re.fullmatch(rf"(({_SORTS}|gtcs?|fbtcs?|w?ias|spasms?|\d) )+", f"{words(text)} "))


def seizure_span(start_s: float, end_s: float) -> Span:
    """Raises ValueError with the cause."""
    if not 0 <= start_s < end_s:
        why = "it starts before its record" if start_s < 0 else "it must end after it starts"
        raise ValueError(f"a seizure cannot run from {start_s:g} to {end_s:g} s: {why}")
    return start_s, end_s


def disagree(ours: Sequence[Span], theirs: Sequence[Span]) -> bool:
    """By more than the second that rounding explains."""
    pairs = zip(ours, theirs, strict=False)
    apart = (abs(a - b) > 1 for pair in pairs for a, b in zip(*pair, strict=True))
    return len(ours) != len(theirs) or any(apart)


def in_words(seizures: Sequence[Span]) -> str:
    spans = ", ".join(f"{start_s:g}-{end_s:g}" for start_s, end_s in seizures[:10])
    return f"{len(seizures)} seizure(s) ({spans} s)" if seizures else "no seizure"


@dataclass
class Events:
    """One record's events, each with its line. What is doubtful is ignored, with a warning."""

    lines: dict[tuple[Kind, Span], int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, kind: Kind, start_s: float, end_s: float, line: int = 0) -> None:
        """Raises ValueError with the cause."""
        span = start_s, round(end_s, 6)
        if kind is Kind.SEIZURE:
            seizure_span(*span)
        elif end_s < start_s:
            raise ValueError("the event ends before it starts")
        if kind is Kind.DOUBTFUL:
            kind = Kind.IGNORED
            self.warnings.append(
                f"the event at {start_s:g} s may or may not be a seizure, so it is not learnt "
                "from, and is scored as background; call it sz or bckg"
            )
        self.lines.setdefault((kind, span), line)

    def of(self, kind: Kind) -> tuple[Span, ...]:
        return tuple(sorted(span for own, span in self.lines if own is kind))
