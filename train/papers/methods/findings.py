"""What a paper's experiments are given, and what they hand to the report."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from ictalink_train.papers.methods.corpus import Corpus
from ictalink_train.papers.schema import Skipped, Table

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Options:
    seed: int
    device: str
    size: str
    preictal_s: int | None = None
    backbone: str | None = None
    weights: str | None = None

    @property
    def reduced(self) -> bool:
        return self.size == "reduced"

    def rng(self) -> np.random.Generator:
        """A new one for each draw, so that no experiment's result depends on which others ran."""
        return np.random.default_rng(self.seed)


class Unsupported(Exception):
    """The data cannot support an experiment. The text is the reason."""


@dataclass
class Findings:
    """The first of `tables` is the summary. `differences` go by data, protocol and model."""

    tables: dict[str, Table] = field(default_factory=dict)
    differences: dict[str, list[str]] = field(
        default_factory=lambda: {"data": [], "protocol": [], "model": []}
    )
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def differs(self, topic: str, *texts: str) -> None:
        listed = self.differences[topic]
        listed += [text for text in texts if text not in listed]

    def skip(self, experiment: str, reason: str) -> None:
        if (entry := Skipped(experiment=experiment, reason=reason)) not in self.skipped:
            self.skipped.append(entry)

    @contextmanager
    def unless_unsupported(self, experiment: str) -> Iterator[None]:
        """Run the block, or record why the data cannot support it."""
        try:
            yield
        except Unsupported as reason:
            self.skip(experiment, str(reason))

    @contextmanager
    def attempt(self, experiment: str) -> Iterator[None]:
        """The same for a whole experiment, whose end is announced."""
        with self.unless_unsupported(experiment):
            yield
            log.info("Done: %s.", experiment)


@dataclass(frozen=True)
class Paper:
    """`options` are those that only some papers take. `complete` checks them and fills them in.

    `preictal_s` is the default of that option, and `montage` a preset of channels.
    """

    name: str
    citation: str
    data: str
    run: Callable[[Corpus, Options], Findings]
    options: tuple[str, ...] = ()
    preictal_s: int | None = None
    montage: str | None = None
    complete: Callable[[Options], Options] = replace
