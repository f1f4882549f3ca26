import numpy as np
import pytest

from edge_runtime import InputError
from edge_runtime.bundle.alarm_rule import AlarmRule
from ictalink_train.data.dataset import Dataset
from ictalink_train.scoring.calibration import Prediction
from ictalink_train.scoring.scorer import event_scores
from ictalink_train.simulation.patients import simulate
from ictalink_train.simulation.scalp import ELECTRODES
from ictalink_train.simulation.seizures import Epilepsy


def contents(folder):
    return [path.read_bytes() for path in sorted(folder.iterdir())]


def test_a_seed_gives_the_same_patients_and_another_seed_others(tmp_path):
    first, second = map(contents, simulate(tmp_path, hours=0.02, patients=2, seed=3))
    assert first != second
    assert contents(*simulate(tmp_path, hours=0.02, seed=3)) == first
    assert contents(*simulate(tmp_path, hours=0.02, seed=4)) != first


def test_a_copied_file_is_still_known_as_simulated(job, tmp_path):
    (tmp_path / "x.edf").write_bytes(job.edf.read_bytes())
    assert Dataset.find(tmp_path).records[0].open_signal().simulated


def test_a_simulation_never_overwrites_a_users_file(tmp_path):
    (folder,) = simulate(tmp_path, hours=0.01)
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt is not simulated"):
        simulate(tmp_path, hours=0.01)
    assert (folder / "notes.txt").read_text() == "mine"


def test_a_seizure_slows_down_and_spreads():
    epilepsy = Epilepsy("T7", onset_hz=8, final_hz=3, amplitude_uv=100, sharpness=0.4)
    seizure = epilepsy.seizure(np.random.default_rng(0), 60)
    early, late = (np.abs(np.fft.rfft(seizure[:, 256 * s :][:, :1024])) for s in (1, 50))
    focus, midline = ELECTRODES.index("T7"), ELECTRODES.index("CZ")
    assert early[focus].argmax() > 1.5 * late[focus].argmax()
    assert late[midline].max() / late[focus].max() > 10 * early[midline].max() / early[focus].max()


@pytest.mark.slow
def test_no_amplitude_threshold_finds_the_seizures_without_many_false_alarms(tmp_path):
    recordings = Dataset.find(*simulate(tmp_path, hours=2)).usable()
    seconds = [r.file.read(0, r.file.samples).reshape(-1, 256, 23) for r in recordings]
    amplitudes = [part.std(axis=1).mean(axis=1) for part in seconds]
    rule = AlarmRule(0.5, votes=3, span=4, hold_s=5)
    for limit in np.percentile(np.concatenate(amplitudes), np.linspace(60, 99.9, 40)):
        pairs = zip(recordings, amplitudes, strict=True)
        scores = event_scores([Prediction(r, a > limit).score(rule) for r, a in pairs])
        assert scores["sensitivity"] < 1 or scores["false_alarms_per_day"] > 24
