"""A record as a dataset lists it, and a labelled recording that is ready to be read."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.detection.alarm import Span
from edge_runtime.features.windows import second_start, whole_seconds
from edge_runtime.system.text import printable
from edge_runtime.wearing.acquisition.input_map import InputMap
from ictalink_train.data.labels.annotations import read_events
from ictalink_train.data.labels.events import Events, Taken, disagree, in_words, without
from ictalink_train.data.labels.meanings import Meaning
from ictalink_train.data.labels.parsing.times import Timing
from ictalink_train.data.signals.signal_file import SignalFile, open_signal_file

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says that the files do not: --rate, --map and --seizure-label."""

    rate_hz: float | None = None
    inputs: InputMap | None = None
    seizure_labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class ListedRecord:
    """What the label files say. `seizures` is None for a record that they leave unlabelled.

    `false_alarms` are the stretches that a reviewer marked as wrong alarms. Those that are
    `ignored` are learnt neither as seizure nor as background, whatever else covers them, and
    neither are the `unreviewed`. `lines` say where the label file has each of these, and `words`
    how its words were taken. A `problem` is an error in it.
    """

    name: str
    patient: str
    path: Path
    seizures: tuple[Span, ...] | None
    label_file: Path | None = None
    listed_channels: tuple[str, ...] = ()
    listed_rate_hz: float | None = None
    listed_duration_s: float | None = None
    false_alarms: tuple[Span, ...] = ()
    ignored: tuple[Span, ...] = ()
    unreviewed: tuple[Span, ...] = ()
    words: Mapping[str, Taken] = field(default_factory=dict, compare=False)
    lines: Mapping[Span, int] = field(default_factory=dict, compare=False)
    warnings: tuple[str, ...] = ()
    problem: str | None = None
    options: ReadOptions = field(default=ReadOptions(), compare=False)

    def __post_init__(self) -> None:
        # They come from file names and cells, and go into tables, reports and terminals.
        object.__setattr__(self, "name", printable(self.name))
        object.__setattr__(self, "patient", printable(self.patient))

    @property
    def present(self) -> bool:
        return self.path.exists()

    @property
    def is_unlabelled(self) -> bool:
        """As against one whose labels have an error."""
        return self.seizures is None and not self.problem

    @property
    def has_no_sign_of_a_seizure(self) -> bool:
        """Its labels say so, or it has none. Labels that are unclear or unfinished are a sign."""
        return self.seizures == () or self.label_file is None

    def labelled(self, events: Events, label_file: Path) -> "ListedRecord":
        """With these labels in place of its own."""
        warnings = [f"{label_file}: {text}" for text in dict.fromkeys(events.warnings)]
        if events.doubt:
            warnings = [f"{label_file} gives {self.name} no labels: {events.doubt}"]
        is_sure = events.speaks and not (events.doubt or events.problem)
        sure = events if is_sure else Events()
        return replace(
            self,
            seizures=events.of(Meaning.SEIZURE) if is_sure else None,
            label_file=label_file if events.speaks else None,
            false_alarms=sure.of(Meaning.FALSE_ALARM),
            ignored=sure.of(Meaning.IGNORED),
            unreviewed=without(sure.of(Meaning.UNREVIEWED), sure.of(Meaning.SEIZURE)),
            words=events.words,
            lines={span: line for (_, span), line in sure.lines.items()},
            warnings=tuple(warnings),
            problem=events.problem,
        )

    def read_with(self, read: Callable[[Path], Events], file: Path) -> "ListedRecord":
        """An error in a typed file is its problem. A flaw in any other leaves it to others."""
        try:
            return self.labelled(read(file), file)
        except InputError as error:
            return self.labelled(Events(problem=str(error)), file)
        except (ValueError, OSError) as error:
            return self.labelled(Events(doubt=str(error), speaks=False), file)

    def annotated(self, file: Path) -> "ListedRecord":
        """As the annotations in `file` have it."""
        labels = self.options.seizure_labels
        return self.read_with(lambda file: read_events(file, self.path, labels), file)

    def or_else(self, other: "ListedRecord") -> "ListedRecord":
        """Itself if a source has spoken of it, with a warning if the other's labels differ."""
        chosen = other if other.label_file and not self.label_file else self
        warnings = (*self.warnings, *other.warnings)
        if None not in (self.seizures, other.seizures):
            ours, theirs = self.seizures or (), other.seizures or ()
            if disagree(ours, theirs):
                warnings += (
                    f"{self.name} has {in_words(ours)} in {self.label_file}, and "
                    f"{in_words(theirs)} in {other.label_file}. The first is used",
                )
        words = chosen.words if chosen.label_file else {**other.words, **self.words}
        return replace(chosen, words=words, warnings=tuple(dict.fromkeys(warnings)))

    def corrected_by(self, other: "ListedRecord") -> "ListedRecord":
        """The other's seizures count. Bad stretches stay, and so do false alarms outside them."""
        if other.seizures is None:
            return other.or_else(self)
        seizures = other.seizures
        alarms = [
            (a, b) for a, b in self.false_alarms if not any(c <= b and a < d for c, d in seizures)
        ]
        return replace(
            other.or_else(replace(self, warnings=()) if self.seizures is None else self),
            false_alarms=other.false_alarms or tuple(alarms),
            ignored=other.ignored or self.ignored,
        )

    def checked(self) -> "ListedRecord":
        """With the warnings that its own annotations give, which cost a pass through the file."""
        if self.seizures is None or self.label_file == self.path:
            return self
        own = self.annotated(self.path)
        return self.or_else(own) if own.label_file else self

    def warn(self) -> None:
        for warning in self.warnings:
            log.warning("%s.", warning)

    def label_outside(self, duration_s: float) -> str | None:
        """Words on the first label that does not fit a recording of this length."""
        timing = Timing(duration_s=duration_s)
        seizures = [span for span in self.seizures or () if not timing.holds(*span)]
        alarms = [span for span in self.false_alarms if span[0] > duration_s]
        for span in (*seizures, *alarms):
            line = f", line {self.lines[span]}," if self.lines.get(span) else ""
            what = "a seizure from {:g} to {:g} s" if seizures else "a false alarm at {:g} s"
            return (
                f"{self.label_file}{line} has {what.format(*span)}, but {self.path.name} lasts "
                f"{duration_s:g} s"
            )
        return None

    def require_labels_inside(self, file: SignalFile) -> None:
        if outside := self.label_outside(file.duration_s):
            raise InputError(f"{outside}.\nCorrect the label, or copy the whole recording again.")

    def open_signal(self) -> SignalFile:
        return open_signal_file(self.path, self.options.rate_hz, self.options.inputs)

    def open(self) -> "Recording":
        if not self.present:
            raise InputError(
                f"{self.path} is missing, though {self.label_file} lists it.\n"
                "Copy it there, or download it with `ictalink data fetch`."
            )
        if self.problem:
            raise InputError(self.problem)
        self.checked().warn()
        if self.seizures is None:
            raise InputError(
                f"{self.path} has no labels, so it cannot be trained on or scored.\n"
                "List it in a CSV file of record, start and end; `ictalink detect` needs none."
            )
        self.require_labels_inside(file := self.open_signal())
        seizures = tuple((start, min(end, file.duration_s)) for start, end in self.seizures)
        marked = sorted((*self.ignored, *self.unreviewed))
        gaps = [(a, b) for a, b in file.gaps_s if not any(x <= a and b <= y for x, y in marked)]
        ignored = (*marked, *gaps)
        return Recording(self.name, self.patient, file, seizures, self.false_alarms, ignored)


@dataclass(frozen=True)
class Recording:
    name: str
    patient: str
    file: SignalFile
    seizures: tuple[Span, ...]
    false_alarms: tuple[Span, ...] = ()
    ignored: tuple[Span, ...] = ()

    @property
    def seconds(self) -> int:
        """How many windows it gives."""
        return whole_seconds(self.file.samples, self.file.signal.rate_hz)

    @property
    def person(self) -> str:
        """CHB-MIT recorded chb01 again 18 months later, as chb21."""
        name = self.patient.lower().removeprefix("sub-")
        return "chb01" if name == "chb21" else name

    def select(self, channels: Sequence[str], *, way_out: str) -> "Recording":
        return replace(self, file=self.file.select(channels, way_out=way_out))

    def part(self, name: str, start_s: int, end_s: int) -> "Recording":
        """Whole seconds of it, as a recording that starts at 0."""

        def inside(spans: Sequence[Span]) -> tuple[Span, ...]:
            cut = ((max(a, start_s) - start_s, min(b, end_s) - start_s) for a, b in spans)
            return tuple((a, b) for a, b in cut if a < b)

        rate_hz = self.file.signal.rate_hz
        start = second_start(start_s, rate_hz)
        stop = min(start + second_start(end_s - start_s, rate_hz), self.file.samples)
        file = self.file.part(start, stop)
        labels = map(inside, (self.seizures, self.false_alarms, self.ignored))
        return Recording(name, self.patient, file, *labels)

    def window_labels(self) -> NDArray[np.bool_]:
        """For each second, whether its middle lies in a seizure."""
        return self.windows_in(self.seizures)

    def usable_windows(self) -> NDArray[np.bool_]:
        """For each second, whether all of it lies outside what is ignored."""
        usable = np.ones(self.seconds, dtype=bool)
        for start_s, end_s in self.ignored:
            usable[max(math.floor(start_s), 0) : max(math.ceil(end_s), 0)] = False
        return usable

    def windows_in(self, spans: Iterable[Span]) -> NDArray[np.bool_]:
        middles = np.arange(self.seconds) + 0.5
        inside = np.zeros(len(middles), dtype=bool)
        for start_s, end_s in spans:
            inside |= (start_s <= middles) & (middles < end_s)
        return inside
