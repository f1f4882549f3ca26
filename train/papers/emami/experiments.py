"""Emami et al. 2019: EEG drawn as images, tested across patients, with an index as the alarm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ictalink_train.data.stages import Stage
from ictalink_train.papers import published
from ictalink_train.papers.emami import tables
from ictalink_train.papers.emami.backbones import Backbone, build_backbone, choose, page
from ictalink_train.papers.emami.seizure_index import Track, label_rate, score
from ictalink_train.papers.methods.classifier import Array, Classifier, classify_all, estimate
from ictalink_train.papers.methods.corpus import UNUSED, Corpus, Source
from ictalink_train.papers.methods.findings import Findings, Options, Paper, Unsupported
from ictalink_train.papers.methods.metrics import Confusion, Measures, against_the_rest
from ictalink_train.papers.methods.splits import held_out_thirds
from ictalink_train.papers.methods.tables import (
    pictures,
)
from ictalink_train.papers.methods.windows import Input, Windows, counts, cut, sample, windows_at
from ictalink_train.papers.schema import Figure

LENGTHS_S = (0.5, 1, 2, 5, 10)
ACROSS, WITHIN = "leave one patient out", "whole records held out"

_BACKGROUND_RATIO = 8
_MOST_TRAINED, _MOST_TESTED, _MOST_MONITORED_S = (400, 150), 300, 3 * 3600


@dataclass(frozen=True)
class Trial:
    """One model: what it learns from, and what it is tested on."""

    train: Sequence[Corpus]
    test: Corpus

    @classmethod
    def leaving_out(cls, test: Corpus, parts: Sequence[Corpus]) -> "Trial":
        return cls([part for part in parts if part is not test], test)


Protocol = dict[str, list[Trial]]
"""The trials of each patient."""


@dataclass
class Study:
    """The models of one backbone and one length of window. Each part's images are drawn once."""

    backbone: Backbone
    length_s: float
    options: Options
    findings: Findings
    _examples: dict[Corpus, list[tuple[Array, Array]]] = field(default_factory=dict)

    def fit(self, parts: Sequence[Corpus]) -> Classifier:
        for part in (part for part in parts if part not in self._examples):
            windows = training_windows(part, self.length_s, self.options)
            kind, drawn = self.backbone.kind, self._examples.setdefault(part, [])
            drawn += [(kind.read(part, windows), windows["label"])] if len(windows) else []
        examples = [each for part in parts for each in self._examples[part]]
        if len({label for _, labels in examples for label in labels.tolist()}) < 2:
            raise Unsupported(f"training needs unbroken {self.length_s:g} s of both classes")
        return self.backbone.learn(*map(np.concatenate, zip(*examples, strict=True)))

    def test(self, classify: Classifier, corpus: Corpus) -> Confusion:
        windows = tested_windows(corpus, self.length_s)
        most, rng = _MOST_TESTED if self.options.reduced else len(windows), self.options.rng()
        return estimate(classify, corpus, windows, self.backbone.kind, most=most, rng=rng)

    def monitor(self, classify: Classifier, source: Source, corpus: Corpus) -> Track:
        alone, truth = corpus.having([source]), source.seizure_labels()
        windows, labels = tested_windows(alone, 1), np.zeros(len(truth), bool)
        labels[truth != UNUSED] = classify_all(classify, alone, windows, self.backbone.kind)
        return Track(truth, labels)

    def run(
        self, name: str, protocol: Protocol, tracks: dict[str, list[Track]] | None = None
    ) -> dict[str, Measures]:
        """Each patient's rates. With `tracks`, whole records are also labelled into it."""
        rates = {}
        for patient, trials in protocol.items():
            with self.findings.attempt(f"{name} for {patient}, windows of {self.length_s:g} s"):
                matrix, made = np.zeros((2, 2)), list[Track]()
                most_s = _MOST_MONITORED_S / len(trials) if self.options.reduced else math.inf
                for trial in trials:
                    classify = self.fit(trial.train)
                    matrix += self.test(classify, trial.test)
                    sources = [] if tracks is None else _first(trial.test, most_s)
                    made += [self.monitor(classify, source, trial.test) for source in sources]
                rates[patient] = _rates(matrix)
                if tracks is not None:
                    tracks[patient] = made
        return rates


def training_windows(corpus: Corpus, length_s: float, options: Options) -> Windows:
    """All that lie wholly in a seizure, and eight times as many from over an hour away."""

    def far_from_seizures(source: Source) -> Array:
        labels = source.seizure_labels()
        return np.where((labels == 0) & ~source.distant, UNUSED, labels)

    labels_of = far_from_seizures if _has_distant(corpus) else Source.seizure_labels
    windows = cut(corpus, labels_of, length_s, min(length_s, 1))
    ictal = int(counts(windows, 2)[1])
    most = [_BACKGROUND_RATIO * ictal, ictal]
    return sample(
        windows, [*map(min, most, _MOST_TRAINED if options.reduced else most)], options.rng()
    )


def tested_windows(corpus: Corpus, length_s: float) -> Windows:
    """One every second, or half second. Any seizure within it makes it a seizure's."""
    parts = []
    for number, source in enumerate(corpus.sources):
        labels = source.seizure_labels()
        starts_s = np.arange(0, len(labels) - length_s + 0.25, min(length_s, 1))
        seconds = labels[starts_s.astype(int)[:, None] + np.arange(math.ceil(length_s))]
        windows = windows_at(number, starts_s, length_s, seconds.max(axis=1))
        parts.append(windows[(seconds != UNUSED).all(axis=1)])
    return np.concatenate(parts)


def run(corpus: Corpus, options: Options) -> Findings:
    findings, backbone = Findings(), build_backbone(options)
    protocols, tracks = _protocols(corpus, findings), dict[str, list[Track]]()
    study, rates = Study(backbone, 1, options, findings), tables.Rates()
    for name, protocol in protocols.items():
        if found := study.run(name, protocol, None if tracks else tracks):
            rates[name, 1] = found
    if not rates:
        return findings
    (main, _), pairs, untrained = next(iter(rates)), {}, {}
    with findings.attempt("pairwise training"):
        pairs = _pairwise(corpus, study)
    for length_s in (length_s for length_s in LENGTHS_S if length_s != 1):
        if found := Study(backbone, length_s, options, findings).run(main, protocols[main]):
            rates[main, length_s] = found
    if options.weights:
        control = Study(build_backbone(replace(options, weights=None)), 1, options, findings)
        names = (name for name, length_s in rates if length_s == 1)
        untrained = {n: control.run(f"random weights, {n}", protocols[n]) for n in names}

    findings.tables["summary"] = tables.summary(rates, ACROSS, _examples(corpus))
    findings.tables["patients"] = tables.patients(rates, main, tracks)
    if untrained:
        findings.tables["transfer"] = tables.transfer(rates, untrained)
    _add_alarms(findings, main, tracks)
    if pairs:
        findings.tables["pairwise"] = tables.pairwise(pairs, rates.get((ACROSS, 1), {}))
    if len(pairs) < tables.FEWEST_FOR_A_TREE:
        findings.skip("the dendrogram", "it takes three patients with seizures")
    _describe(findings, corpus, options, backbone)
    return findings


def _has_distant(corpus: Corpus) -> bool:
    return any(source.distant.any() for source in corpus.sources)


def _first(corpus: Corpus, most_s: float) -> list[Source]:
    """Whole records until there are `most_s`, those with seizures first."""
    chosen, total_s = [], 0
    for source in sorted(corpus.sources, key=lambda source: not source.recording.seizures):
        if total_s < most_s and (source.stages != UNUSED).any():
            chosen.append(source)
            total_s += len(source.stages)
    return chosen


def _rates(matrix: Confusion) -> Measures:
    figures = against_the_rest(matrix)
    return {"tpr": figures["sensitivity"], "tnr": figures["specificity"]}


def _with_seizures(corpus: Corpus) -> dict[str, Corpus]:
    persons = {person: corpus.of_persons(person) for person in corpus.persons}
    persons = {person: own for person, own in persons.items() if own.seconds(Stage.ICTAL)}
    if len(persons) < 2:
        raise Unsupported("it takes two patients with seizures")
    return persons


def _protocols(corpus: Corpus, findings: Findings) -> dict[str, Protocol]:
    protocols: dict[str, Protocol] = {}
    with findings.unless_unsupported(ACROSS):
        persons = _with_seizures(corpus)
        everyone = list(persons.values())
        protocols[ACROSS] = {name: [Trial.leaving_out(p, everyone)] for name, p in persons.items()}
    for person in corpus.persons:
        with findings.unless_unsupported(f"{WITHIN} for {person}"):
            parts = held_out_thirds(corpus.of_persons(person))
            protocols.setdefault(WITHIN, {})[person] = [Trial.leaving_out(p, parts) for p in parts]
    return protocols


def _pairwise(corpus: Corpus, study: Study) -> dict[str, dict[str, Measures]]:
    """The rates by the patient trained on, then by the patient tested."""
    persons, pairs = _with_seizures(corpus), {}
    for trained, own in persons.items():
        classify = study.fit([own])
        others = ((person, other) for person, other in persons.items() if other is not own)
        pairs[trained] = {person: _rates(study.test(classify, other)) for person, other in others}
    return pairs


def _add_alarms(findings: Findings, protocol: str, tracks: dict[str, list[Track]]) -> None:
    limit, scored = published.EMAMI_UNRELIABLE_ABOVE, {}
    for patient, own in tracks.items():
        if score(own, 0)["calm_minutes"]:
            scored[patient] = own
        else:
            findings.skip(f"the alarm's ROC for {patient}", "no whole minute is free of seizures")
        rate, share = label_rate(own)
        if rate > limit:
            findings.warnings.append(
                f"{rate:.1%} of the seconds of {patient} got the seizure label. The paper finds "
                f"its labels unreliable above {limit:.0%}."
                + (f" Here {share:.0%} are seizure: see the true negative rate." * (share > limit))
            )
    if scored:
        findings.tables["alarms"] = tables.alarms(protocol, scored)


def _examples(corpus: Corpus) -> Figure:
    images = {}
    for length_s in (1, 10):
        windows = cut(corpus, Source.seizure_labels, length_s)
        for label, image in Input(page).examples(corpus, windows).items():
            images[f"{('background', 'seizure')[label]}, {length_s} s"] = image[..., 0] / 255
    return pictures("What the network sees (Figure 1)", images)


def _describe(findings: Findings, corpus: Corpus, options: Options, backbone: Backbone) -> None:
    findings.skip("BESA and Persyst", "they are commercial programs")
    findings.skip("the scores by onset pattern (Figure 8)", "the labels name no pattern")
    if not all(_has_distant(corpus.of_persons(person)) for person in corpus.persons):
        findings.differs(
            "data",
            "The paper trains on background over an hour from every seizure. Where there is none, "
            "any background stands in.",
        )
    findings.differs("protocol", f"The protocol '{WITHIN}' is ours: a model for each patient.")
    if options.reduced:
        background, ictal = _MOST_TRAINED
        findings.differs(
            "protocol",
            f"Each patient, or group of records, gives training at most {ictal} windows of seizure "
            f"and {background} of background, and a test {_MOST_TESTED} of each. The index runs "
            f"over whole records, those with seizures first, up to {_MOST_MONITORED_S // 3600} h a "
            "patient.",
        )
    findings.differs(
        "model",
        "The filters act on each window by itself, and take out 60 Hz as well as 50 Hz. Traces lie "
        "200 µV apart; the paper gives no scale, and draws the ECG too.",
        *backbone.differences,
    )


PAPER = Paper(
    "emami",
    "Emami et al. 2019, Seizure detection by convolutional neural network-based analysis of scalp "
    "electroencephalography plot images",
    "1124 h of 24 patients in Tokyo, with 97 seizures, on 22 channels",
    run,
    ("backbone", "weights"),
    complete=choose,
)
