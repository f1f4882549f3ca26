"""Measure the starter and personal models in int8, on people whom no part of them has seen.

    python benchmarks/starter.py DATA OUT [starter] [personal] [robustness] [montage]

DATA holds the four sets below. People are dealt into four folds, and each fold is tested with a
starter that was built, and whose threshold was set, without it. Bundles that are already in OUT
are used again. A seizure is found if an alarm is on during it or in the 5 s after.
"""

import logging
import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

import ictalink
from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.alarm import Span, alarm_spans
from edge_runtime.features.filters import Filters
from edge_runtime.features.montage import Montage
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.records import Recording
from ictalink_train.fitting.splits import deal

Signal = NDArray[np.float64]
Disturbance = Callable[[Signal, Signal], Signal]
"""From microvolts (channels × instants) and their times in seconds."""

CHBMIT, SIENA = "chbmit-seizures", "siena-seizures"
HEADSET, CLINIC = "no-seizures-headset", "no-seizures-clinic"
SETS = CHBMIT, SIENA, HEADSET, CLINIC
FOLDS = 4
MERGED_S = 90
CALM_S = 10  # After which a worn device calls a seizure ended.

DISTURBANCES: dict[str, Disturbance] = {
    "offset of +100 mV": lambda x, t: x + 1e5,
    "offset of -100 mV": lambda x, t: x - 1e5,
    "drift of 100 µV/s": lambda x, t: x + 100 * t,
    "200 µV at 50 Hz": lambda x, t: x + 200 * np.sin(2 * np.pi * 50.1 * t),
    "200 µV at 60 Hz": lambda x, t: x + 200 * np.sin(2 * np.pi * 59.9 * t),
    "gain of 0.5": lambda x, t: x / 2,
    "gain of 2": lambda x, t: x * 2,
    "reversed polarity": lambda x, t: -x,
}


@dataclass(frozen=True)
class Trial:
    recording: Recording
    positive: NDArray[np.bool_]
    alarms: list[Span]


@dataclass(frozen=True)
class Fold:
    data: Path
    folder: Path
    records: dict[str, list[Recording]]
    """Those that are held out, by set."""

    @property
    def calm(self) -> list[Recording]:
        return self.records[HEADSET] + self.records[CLINIC]

    @property
    def patients(self) -> dict[str, list[Recording]]:
        own = self.records[CHBMIT]
        return {r.patient: [other for other in own if other.patient == r.patient] for r in own}

    def starter(self) -> Path:
        if not (bundle := self.folder / "starter.ictal").exists():
            people = sorted({r.patient for part in self.records.values() for r in part})
            folders = [self.data / name for name in SETS]
            ictalink.build_starter(folders, hold_out=people, out=self.folder, cache=self.cache)
        return bundle

    def trained(self, test: Recording, model: str = "personal", channels: str = "temporal") -> Path:
        """On the patient's other records."""
        bundle = self.folder / f"{test.name}-{model}-{channels}.ictal"
        if not bundle.exists():
            checkpoint = self.folder / "latest.ckpt"
            ictalink.train(
                self.data / CHBMIT / test.patient,
                test_records=[test.name],
                model=model,
                channels=None if channels == "all" else [channels],
                starter=self.starter().with_suffix(".ckpt") if model == "personal" else None,
                cache=self.cache,
                out=checkpoint,
            )
            ictalink.quantize(checkpoint, out=bundle)
        return bundle

    @property
    def cache(self) -> Path:
        return self.folder.parent / "cache"


def folds_of(data: Path, out: Path) -> Iterator[Fold]:
    sets = {name: Dataset.find(data / name).usable() for name in SETS}
    named = [(name, recording) for name, part in sets.items() for recording in part]
    recordings = [recording for _, recording in named]
    for number, rows in enumerate(deal(recordings, [r.person for r in recordings], FOLDS)):
        held_out = {name: [recordings[i] for i in rows if named[i][0] == name] for name in SETS}
        yield Fold(data, out / f"fold-{number + 1}", held_out)


def microvolts(recording: Recording, channels: Sequence[str]) -> Signal:
    file = recording.file
    return Montage(channels, file.signal)(file.read(0, file.samples)).astype(float)


def decide(bundle: Path, recording: Recording, disturbance: Disturbance | None = None) -> Trial:
    spec, rate_hz = BundleFile.read(bundle).bundle.spec, recording.file.signal.rate_hz
    signal = microvolts(recording, spec.front_end.channels)
    if disturbance is not None:
        signal = disturbance(signal, np.arange(signal.shape[1], dtype=float) / rate_hz)
    decisions = ictalink.Detector(bundle, spec.front_end.channels, rate_hz).push(signal)
    positive = np.array([d.probability >= spec.rule.threshold for d in decisions])
    alarms = alarm_spans([d.second for d in decisions if d.alarm], len(decisions))
    return Trial(recording, positive, alarms)


def headset_noise(wearer: Recording) -> Disturbance:
    """All of another person's headset recording, at its own size."""
    noise = microvolts(wearer, ("F7-T7", "T7-P7", "F8-T8", "T8-P8"))
    noise = resample_poly(noise - noise.mean(axis=1, keepdims=True), 2, 1, axis=1)
    return lambda x, t: x + np.pad(noise, ((0, 0), (0, len(t))), mode="reflect")[:, : len(t)]


def without_the_seizure(recording: Recording) -> Disturbance:
    """A CHB-MIT record's background in its true order, which has no splice."""
    ((start, end),) = recording.seizures
    return lambda x, t: np.hstack([x[:, t >= end], x[:, t < start]])


def control_text(trials: Sequence[Trial]) -> str:
    hours = sum(len(trial.positive) for trial in trials) / 3600
    alarmed = sum(bool(trial.alarms) for trial in trials)
    return f"without their seizures, {alarmed} of {len(trials)} records alarm, in {hours:.2f} h"


def seizure_text(trials: Sequence[Trial]) -> str:
    delays_s, early = [], 0
    for trial in trials:
        ((start, end),) = trial.recording.seizures
        delays_s += [max(a - start, 0) for a, b in trial.alarms if a <= end + 5 and b > start][:1]
        early += any(a < start for a, _ in trial.alarms)
    delay = f"{statistics.median(delays_s):g} s" if delays_s else "none"
    return f"{len(delays_s)} of {len(trials)} found, {early} early, median delay {delay}"


def lost_early(trial: Trial) -> bool:
    """Whether an alarm in the seizure is followed by calm while the label still runs."""
    ((start, end),) = trial.recording.seizures
    following = [*(a for a, _ in trial.alarms[1:]), end]
    pauses = zip(trial.alarms, following, strict=False)
    return any(b > start and min(resumed, end) - b >= CALM_S for (_, b), resumed in pauses)


def false_alarm_text(trials: Sequence[Trial]) -> str:
    count = sum(
        number == 0 or start - trial.alarms[number - 1][1] >= MERGED_S
        for trial in trials
        for number, (start, _) in enumerate(trial.alarms)
    )
    return f"{count} false alarm(s) in {sum(t.recording.seconds for t in trials) / 3600:.2f} h"


def balanced_accuracy(trials: Sequence[Trial]) -> float:
    labels = np.concatenate([trial.recording.window_labels() for trial in trials])
    positive = np.concatenate([trial.positive for trial in trials])
    return float(positive[labels].mean() + 1 - positive[~labels].mean()) / 2


def measure_starter(folds: Sequence[Fold]) -> None:
    trials: dict[str, list[Trial]] = {name: [] for name in (*SETS, "with headset noise")}
    controls = []
    for fold in folds:
        bundle, wearers = fold.starter(), fold.records[HEADSET]
        print(fold.folder.name, BundleFile.read(bundle).bundle.spec.rule)
        for name, recordings in fold.records.items():
            trials[name] += [decide(bundle, recording) for recording in recordings]
        for number, recording in enumerate(fold.records[CHBMIT]):
            noise = headset_noise(wearers[number % len(wearers)])
            trials["with headset noise"].append(decide(bundle, recording, noise))
            controls.append(decide(bundle, recording, without_the_seizure(recording)))
    for name, part in trials.items():
        print(f"{name}: {(false_alarm_text if name in (HEADSET, CLINIC) else seizure_text)(part)}")
    print(control_text(controls))
    print(sum(map(lost_early, trials[CHBMIT])), "seizures are lost before their end")
    for patient in sorted({trial.recording.patient for trial in trials[CHBMIT]}):
        print(patient, seizure_text([t for t in trials[CHBMIT] if t.recording.patient == patient]))


def measure_personal(folds: Sequence[Fold]) -> None:
    """Each record is held out in turn. The first one's bundle also meets the seizure-free."""
    patients, calm, controls = [], [], []
    for fold in folds:
        for patient, recordings in fold.patients.items():
            patients.append(own := [decide(fold.trained(r), r) for r in recordings])
            controls += [decide(fold.trained(r), r, without_the_seizure(r)) for r in recordings]
            calm += (others := [decide(fold.trained(recordings[0]), r) for r in fold.calm])
            texts = seizure_text(own), f"{balanced_accuracy(own):.3f}", false_alarm_text(others)
            print(patient, *texts, sep="; ")
    trials = [trial for own in patients for trial in own]
    print(f"personal: {seizure_text(trials)}; {false_alarm_text(calm)}; {control_text(controls)}")
    mean = statistics.mean(map(balanced_accuracy, patients))
    print(f"balanced accuracy {balanced_accuracy(trials):.3f}; as a mean of patients {mean:.3f}")


def without_filters(bundle: Path) -> Path:
    whole = BundleFile.read(bundle).bundle
    front_end = replace(whole.spec.front_end, filters=Filters(drift=False, mains_hz=()))
    features = front_end.first_features(front_end.frame(whole.self_test.signal))
    self_test = replace(whole.self_test, signal_input=whole.quantize_input(features))
    bare = replace(whole, spec=replace(whole.spec, front_end=front_end), self_test=self_test)
    (path := bundle.with_suffix(".bare")).write_bytes(bare.pack())
    return path


def measure_robustness(folds: Sequence[Fold]) -> None:
    """The share of windows whose decision changes, in each patient's first record."""
    cases = [(fold, own[0]) for fold in folds for own in fold.patients.values()]
    models: dict[str, Callable[[Fold, Recording], Path]] = {
        "starter": lambda fold, r: fold.starter(),
        "personal": lambda fold, r: fold.trained(r),
        "compact": lambda fold, r: fold.trained(r, "compact"),
        "compact, unfiltered": lambda fold, r: without_filters(fold.trained(r, "compact")),
    }
    for model, make in models.items():
        pairs = [(make(fold, recording), recording) for fold, recording in cases]
        clean = np.concatenate([decide(*pair).positive for pair in pairs])
        for name, disturbance in DISTURBANCES.items():
            trials = [decide(*pair, disturbance) for pair in pairs]
            changed = np.concatenate([trial.positive for trial in trials]) != clean
            print(f"{model}, {name}: {changed.mean():.1%} of {len(clean)}; {seizure_text(trials)}")


def measure_montage(folds: Sequence[Fold]) -> None:
    """Both models on each patient's first record, on four channels and on all 18."""
    for channels, calm in (("temporal", (HEADSET, CLINIC)), ("all", (CLINIC,))):
        for model in ("personal", "compact"):
            trials, others = [], []
            for fold in folds:
                for first, *_ in fold.patients.values():
                    bundle = fold.trained(first, model, channels)
                    trials.append(decide(bundle, first))
                    others += [decide(bundle, r) for name in calm for r in fold.records[name]]
            texts = seizure_text(trials), f"{balanced_accuracy(trials):.3f}"
            print(f"{model}, {channels}", *texts, false_alarm_text(others), sep="; ")


MEASUREMENTS = {
    "starter": measure_starter,
    "personal": measure_personal,
    "robustness": measure_robustness,
    "montage": measure_montage,
}

if __name__ == "__main__":
    logging.getLogger("ictalink").setLevel(logging.ERROR)
    all_folds = list(folds_of(Path(sys.argv[1]), Path(sys.argv[2])))
    for measurement in sys.argv[3:] or MEASUREMENTS:
        MEASUREMENTS[measurement](all_folds)
