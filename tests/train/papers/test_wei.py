import numpy as np
import pytest

from edge_runtime.system import extras
from ictalink_train.papers.wei import experiments as wei
from tests.rig import write_patient


@pytest.fixture(autouse=True)
def quickly(shorten, monkeypatch):
    shorten(wei, 1)
    monkeypatch.setattr(wei, "PER_CLASS", 9)


@pytest.mark.slow
def test_all_methods_run_on_three_classes_of_simulated_patients(cohort, reproduce):
    report = reproduce("wei", cohort, channels="F7-T7,F8-T8", preictal_s=10)
    summary, classes, _ = (table["rows"] for table in report["tables"].values())
    assert [row["published_mean_accuracy"] for row in summary] == [
        0.9237,
        0.89,
        0.8991,
        0.8995,
        0.9125,
    ]
    assert {(row["random_windows"], row["held_out_windows"]) for row in summary} == {(27, 27)}
    for row in summary:
        assert 1 - row["random_mean_accuracy"] == pytest.approx((1 - row["random_right"]) * 2 / 3)
    assert [row["class"] for row in classes[:3]] == ["interictal", "preictal", "ictal"]
    assert classes[2]["published_sensitivity"] == 0.902 and not report["skipped"]


@pytest.mark.slow
def test_without_a_preictal_stage_two_classes_are_compared_and_unequal_lengths_are_flagged(
    tmp_path, reproduce
):
    write_patient(tmp_path / "p", {"p_1": (10, 40), "p_2": (10, 40)}, length_s=200)
    report = reproduce("wei", tmp_path / "p")
    assert [s["experiment"] for s in report["skipped"]] == [
        "three classes",
        "one channel against all",
    ]
    assert "length alone can give the seizures away" in report["warnings"][-1]
    classes = report["tables"]["confusion"]["rows"]
    assert (classes[1]["class"], classes[1]["published_as_ictal"]) == ("ictal", 902)
    assert classes[1]["random_as_interictal"] + classes[1]["random_as_ictal"] == 9


@pytest.mark.slow
def test_without_the_papers_extra_only_the_svm_is_skipped(tmp_path, reproduce, monkeypatch):
    monkeypatch.setitem(extras._MODULES, "papers", ("a_library_that_is_absent",))
    write_patient(tmp_path / "p", {"p_1": (0, 30)}, length_s=60)
    report = reproduce("wei", tmp_path / "p")
    assert len(report["tables"]["summary"]["rows"]) == 3
    assert "pip install 'ictalink[papers]'" in report["skipped"][-1]["reason"]


@pytest.mark.slow
def test_the_svm_tells_a_regular_signal_from_noise_beside_a_flat_channel():
    rng, time = np.random.default_rng(0), np.arange(1280) / 256
    labels = np.arange(16) % 2
    spikes = 1000 * (time % 0.25 == 0)
    windows = [np.array([rng.normal(0, 20, 1280) + label * spikes, 0 * time]) for label in labels]
    features = np.array([*map(wei._entropies_by_library(), windows)])
    assert features.shape == (16, 2 * 6)
    assert wei._fit_svm(features[:10], labels[:10])(features[10:]).tolist() == labels[10:].tolist()
