"""Build a starter from seizures and from people without any. docs/detector/starter.md says why."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from torch import nn

from edge_runtime import InputError
from edge_runtime.bundle import COHORT
from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.bundle.detector_spec import DetectorSpec, Provenance
from edge_runtime.features.front_end import Scaling
from edge_runtime.features.spectra import RATE_HZ
from ictalink_train.data.dataset import Dataset, listing
from ictalink_train.data.electrodes import PRESETS
from ictalink_train.data.records import Recording
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.detector import validation_scores
from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.feature_cache import Features, FeatureStore
from ictalink_train.fitting.loop import as_batch, optimise, predict, seeded
from ictalink_train.fitting.network import Fitted, NetworkTrainer
from ictalink_train.fitting.splits import deal, with_channels
from ictalink_train.fitting.starter.generator import ExampleGenerator
from ictalink_train.fitting.starter.variants import Excerpt, Kind, excerpts_of, variants
from ictalink_train.models import STARTER
from ictalink_train.models.augmentation import RhythmAugmentation, amplified
from ictalink_train.models.personal import STARTER_MODEL
from ictalink_train.progress import progress_bar
from ictalink_train.scoring.calibration import measure_false_alarms
from ictalink_train.scoring.prediction import Prediction
from ictalink_train.scoring.scorer import event_scores

CHANNELS = PRESETS["temporal"]
_FRONT_END = STARTER_MODEL.front_end(CHANNELS)

_FOLDS = 4
_VARIANTS = {True: 10, False: 3}  # By whether the excerpt has a seizure.
# Other pairs of channels show the same seizures and backgrounds as another person's might look.
_OTHER_CHAINS = (
    ("FP1-F7", "F7-T7", "FP2-F8", "F8-T8"),
    ("T7-P7", "P7-O1", "T8-P8", "P8-O2"),
    ("F3-C3", "C3-P3", "F4-C4", "C4-P4"),
)
_OTHER_VARIANTS = {True: 2, False: 1}
_BATCH = {Kind.SEIZURE: 96, Kind.BEFORE: 96, Kind.ORDINARY: 96}
_STEPS, _LEARNING_RATE, _WEIGHT_DECAY = 500, 5e-3, 0.5
_AUGMENT = RhythmAugmentation(gain=0.9, noise=0.25)
# Children's EEG is several times larger than the seizure-free adults', which must not give it away.
_LOUDER = 1.5
# A labelled seizure does not always reach these channels. Such seconds cannot be learnt.
_UNSEEN_SHARE = 0.1

# A seizure often pauses or changes, and a shorter hold would call many of them ended too soon.
_RULE = AlarmRule(threshold=0.5, votes=2, span=2, hold_s=15, smoothing_s=5)
_FALSE_ALARMS_PER_DAY, _EARLY_SHARE = 5, 0.05
_THRESHOLDS = np.arange(50, 100) / 100
_SUMMARISED = {Kind.SEIZURE: 4000, Kind.ORDINARY: 12000}

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class _Windows:
    """Every usable second of the excerpts and their variants, with its chance of being drawn."""

    features: NDArray[np.float16]
    kinds: NDArray[np.int8]
    weights: NDArray[np.float64]
    folds: NDArray[np.intp]

    def draw(
        self, rng: np.random.Generator, kind: Kind, count: int, without: int = -1
    ) -> NDArray[np.intp]:
        chances = self.weights * (self.kinds == kind) * (self.folds != without)
        return rng.choice(len(chances), count, p=chances / chances.sum())


def open_people(datasets: Sequence[Dataset], held_out: Sequence[str]) -> list[Recording]:
    """With all their channels. A person is left out of every folder, under each of their names."""
    found = [recording for dataset in datasets for recording in dataset.usable()]
    people = set()
    for name in held_out:
        spellings = name.lower(), f"sub-{name.lower()}"
        if not (own := {r.person for r in found if r.patient.lower() in spellings}):
            patients = listing(list(dict.fromkeys(r.patient for r in found)))
            raise InputError(f"there is no {name} to hold out.\nChoose from {patients}.")
        people |= own
    kept = [recording for recording in found if recording.person not in people]
    fitting, lacking = [], []
    for recording in kept:
        if with_channels([recording], CHANNELS):
            fitting.append(recording)
        else:
            lacking.append(recording.name)
    if lacking:
        log.warning("left out, without the temporal channels: %s", listing(lacking))
    return fitting


def build_starter(recordings: Sequence[Recording], store: FeatureStore, seed: int) -> Checkpoint:
    """The alarm rule is set on people who are held out in turn. The result holds no example."""
    dealt = deal(recordings, [recording.person for recording in recordings], _FOLDS)
    folds = [[recordings[i] for i in rows] for rows in dealt]
    rng = np.random.default_rng(seed)
    windows = _windows_of(folds, rng)
    trainer = NetworkTrainer(STARTER_MODEL, _FRONT_END, store, seed)
    predictions = []
    for number, fold in enumerate(folds):
        fitted = _fit(windows, seed, f"fold {number + 1} of {len(folds)}", without=number)
        predictions += trainer.predict(fitted, with_channels(fold, CHANNELS))
    rule = _lowest_safe_rule(predictions)
    log.info("Alarm rule: %s.", rule)
    fitted = _fit(windows, seed, "final model")
    generator = ExampleGenerator.fit(_telling_examples(windows, fitted, rng), fitted.scaling, seed)
    calm = [prediction for prediction in predictions if not prediction.recording.seizures]
    source = "other people without seizures, on whom the rule was chosen"
    simulated = any(recording.file.simulated for recording in recordings)
    lowest_rate_hz = min(recording.file.signal.rate_hz for recording in recordings)
    spec = DetectorSpec(
        STARTER,
        _FRONT_END,
        rule,
        Provenance(COHORT, {}, simulated, lowest_rate_hz, seed),
        false_alarms=measure_false_alarms(calm, rule, _FALSE_ALARMS_PER_DAY, source=source),
        starter_people=tuple(sorted({recording.person for recording in recordings})),
        scaling=fitted.scaling,
    )
    examples, validation = generator.draw(fitted.scaling), validation_scores(predictions, rule)
    return Checkpoint(spec, fitted.network, examples, validation, "", (), generator=generator)


def _require_every_kind(folds: Sequence[Sequence[Excerpt]]) -> None:
    if any(sum(any(kind in e.kinds for e in fold) for fold in folds) < 2 for kind in _BATCH):
        raise InputError(
            "a starter is checked on people whom it has not seen, so it takes at least two with "
            "seizures and the EEG before them, and two with seizure-free records.\n"
            "Add folders, or hold out fewer people."
        )


def _excerpts(recordings: Sequence[Recording], channels: Sequence[str]) -> list[Excerpt]:
    return [e for r in with_channels(recordings, channels) for e in excerpts_of(r, channels)]


def _with_variants(
    rng: np.random.Generator, recordings: Sequence[Recording], temporal: Sequence[Excerpt]
) -> Iterator[Excerpt]:
    """Of one fold: its `temporal` excerpts, their variants, and variants of the other chains."""
    for excerpt in temporal:
        yield excerpt
        yield from variants(rng, excerpt, temporal, _VARIANTS[excerpt.has_seizure])
    ordinary = [excerpt for excerpt in temporal if not excerpt.has_seizure]
    for chain in _OTHER_CHAINS:
        excerpts = _excerpts(recordings, chain)
        others = [excerpt for excerpt in excerpts if excerpt.has_seizure] + ordinary
        for excerpt in excerpts:
            yield from variants(rng, excerpt, others, _OTHER_VARIANTS[excerpt.has_seizure])


def _windows_of(folds: Sequence[Sequence[Recording]], rng: np.random.Generator) -> _Windows:
    temporal = [_excerpts(fold, CHANNELS) for fold in folds]
    _require_every_kind(temporal)
    features, kinds, weights, numbers, people = [], [], [], [], []
    with progress_bar("variants", len(folds), "fold") as bar:
        for number, fold in enumerate(folds):
            for copy in _with_variants(rng, fold, temporal[number]):
                used = np.flatnonzero(copy.kinds)
                features.append(_features_of(copy).at(used))
                kinds.append(own := copy.kinds[used])
                # A long seizure tells more than a short one, but not in proportion.
                weights.append(np.where(own == Kind.ORDINARY, 1, np.bincount(own)[own] ** -0.5))
                numbers += [number] * len(used)
                people += [copy.person] * len(used)
            bar.update()
    kind, weight = np.concatenate(kinds), np.concatenate(weights)
    # The same goes for a person with many seizures.
    groups = np.unique(people, return_inverse=True)[1] * len(Kind) + kind
    weight /= np.bincount(groups, weight)[groups] ** 0.75
    return _Windows(np.concatenate(features), kind, weight, np.array(numbers))


def _features_of(excerpt: Excerpt) -> Features:
    """The front end's own code, on many windows at once."""
    instants = _FRONT_END.transform.window_samples
    padded = np.pad(excerpt.signal, ((0, 0), (instants - RATE_HZ, 0)), mode="reflect")
    windows = sliding_window_view(padded, instants, axis=1)[:, ::RATE_HZ].swapaxes(0, 1)
    frames = [_FRONT_END.frame(windows[n : n + 16]) for n in range(0, len(windows), 16)]
    return Features(np.concatenate(frames, dtype=np.float16), list(range(len(padded))), _FRONT_END)


def _fit(windows: _Windows, seed: int, description: str, *, without: int = -1) -> Fitted:
    rng = np.random.default_rng([seed, without + 1])
    drawn = [windows.draw(rng, kind, _STEPS * count, without) for kind, count in _BATCH.items()]
    batches = np.concatenate([rows.reshape(_STEPS, -1) for rows in drawn], axis=1)
    scaling = _scaling(windows.features[batches[:32].ravel()])
    seizures, ordinary = _BATCH[Kind.SEIZURE], _BATCH[Kind.ORDINARY]

    def loss_at(step: int) -> torch.Tensor:
        features = windows.features[batches[step]].astype(np.float32)
        amplified(features[-ordinary:], rng.uniform(0, _LOUDER, ordinary))
        logits = network(as_batch(scaling(_AUGMENT(features, features, rng))))
        found = _UNSEEN_SHARE + (1 - _UNSEEN_SHARE) * logits[:seizures].sigmoid()
        return torch.cat([-found.log(), nn.functional.softplus(logits[seizures:])]).mean()

    with seeded(seed, threads=1):
        network = STARTER_MODEL.build(_FRONT_END.shape)
        optimise(
            network,
            loss_at,
            steps=_STEPS,
            learning_rate=_LEARNING_RATE,
            weight_decay=_WEIGHT_DECAY,
            description=description,
        )
    return Fitted(network, scaling)


def _scaling(features: NDArray[np.float16]) -> Scaling:
    """One mean and spread for each measure, whatever its channel."""
    mean, spread = (f(features.astype(np.float32), axis=(0, 1)) for f in (np.mean, np.std))
    rows = features.shape[1], 1, 1
    return Scaling(np.tile(mean, rows), np.tile(np.maximum(spread, 1e-3), rows))


def _lowest_safe_rule(predictions: Sequence[Prediction]) -> AlarmRule:
    """Few false alarms alone could be won by telling equipment apart. Few early ones cannot."""
    for threshold in _THRESHOLDS.tolist():
        rule = replace(_RULE, threshold=threshold)
        calm, others = (
            event_scores([p.score(rule) for p in predictions if bool(p.recording.seizures) == has])
            for has in (False, True)
        )
        quiet = calm["false_alarms"] <= max(_FALSE_ALARMS_PER_DAY * calm["hours"] / 24, 1)
        if quiet and others["early_alarms"] <= _EARLY_SHARE * others["seizures"]:
            return rule
    log.warning("no threshold keeps false and early alarms down on held-out people. Add people.")
    return rule


def _telling_examples(windows: _Windows, fitted: Fitted, rng: np.random.Generator) -> Examples:
    """The seizures that the network sees, and above all the ordinary EEG that resembles them."""
    parts = []
    for kind, count in _SUMMARISED.items():
        features = windows.features[windows.draw(rng, kind, 4 * count)].astype(np.float32)
        if kind == Kind.ORDINARY:
            amplified(features, rng.uniform(0, 1, len(features)))
        chances = predict(fitted.network, fitted.scaling, features).astype(float) + 0.05
        chosen = features[rng.choice(len(features), count, p=chances / chances.sum())]
        parts.append(Examples(chosen.astype(np.float16), np.full(count, kind == Kind.SEIZURE)))
    return Examples.join(parts)
