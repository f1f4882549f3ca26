from dataclasses import replace

import numpy as np
import pytest
import torch

from ictalink_train.models import imagenet
from ictalink_train.papers.emami import backbones
from ictalink_train.papers.emami import experiments as emami
from ictalink_train.papers.emami import tables as emami_tables
from ictalink_train.papers.emami.seizure_index import Track, best, roc
from ictalink_train.papers.methods.corpus import open_corpus
from ictalink_train.papers.methods.findings import Findings, Options
from tests.rig import write_patient

OPTIONS = Options(0, "cpu", "reduced")


def test_a_window_trains_if_wholly_in_a_seizure_and_tests_as_one_if_it_touches_it(tmp_path):
    write_patient(tmp_path / "p", {"p_1": (10, 17), "p_2": None})
    corpus = open_corpus(tmp_path / "p", tmp_path)
    trained, tested = emami.training_windows(corpus, 5, OPTIONS), emami.tested_windows(corpus, 5)
    assert trained["start_s"][trained["label"] == 1].tolist() == [10, 11, 12]
    assert trained["source"][trained["label"] == 0].tolist() == [1] * 24
    assert tested["start_s"][tested["label"] == 1].tolist() == list(range(6, 17))
    assert emami.tested_windows(corpus, 0.5)["label"].sum() == 14


def test_no_model_learns_from_what_it_is_tested_on_and_chb21_is_chb01(tmp_path):
    for patient in ("chb01", "chb02", "chb21"):
        write_patient(tmp_path / patient, {f"{patient}_{n}": (10, 20) for n in (1, 2)})
    protocols = emami._protocols(open_corpus(tmp_path, tmp_path), Findings())
    (trial,) = protocols[emami.ACROSS]["chb01"]
    assert [part.patients for part in (*trial.train, trial.test)] == [["chb02"], ["chb01", "chb21"]]
    for trial in protocols[emami.WITHIN]["chb01"]:
        names = [s.recording.name for part in (*trial.train, trial.test) for s in part.sources]
        assert sorted(names) == ["chb01_1", "chb01_2", "chb21_1", "chb21_2"]


def test_the_best_threshold_keeps_the_seizure_and_drops_the_false_alarm():
    truth, labels = np.zeros(330, np.int8), np.zeros(330, bool)
    truth[70:100] = labels[72:79] = labels[200:203] = labels[310:] = 1
    curve = roc([Track(truth, labels)])
    assert [row["detected"] for row in curve] == [1] * 7 + [0] * 4
    assert [row["tnr"] for row in curve] == [0.75] * 3 + [1] * 8
    assert (curve[0]["false_alarms_per_hour"], best(curve)["threshold"]) == (12, 3)


def test_the_dendrogram_joins_the_patients_whose_models_suit_each_other():
    found = {"a": {"b": 0.1, "c": 0.9}, "b": {"a": 0.2, "c": 0.4}, "c": {"a": 0.3, "b": 0}}
    pairs = {a: {b: {"tpr": tpr} for b, tpr in row.items()} for a, row in found.items()}
    table = emami_tables.pairwise(pairs, {})
    assert [row["best_tpr"] for row in table["rows"]] == [0.3, 0.1, 0.9]
    (tree,) = table["figures"]
    assert tree["names"] == ["b", "a", "c"]
    assert [corners[1][1] for corners in tree["series"].values()] == pytest.approx([0.1, 0.7])


@pytest.mark.slow
def test_every_experiment_runs_on_three_simulated_patients(
    cohort, reproduce, monkeypatch, tmp_path, visit
):
    monkeypatch.setattr(backbones, "SCHEDULE", replace(backbones.SCHEDULE, steps=1, batch_size=4))
    monkeypatch.setattr(emami, "LENGTHS_S", (1, 10))
    monkeypatch.setattr(emami, "_MOST_TRAINED", (2, 2))
    monkeypatch.setattr(emami, "_MOST_TESTED", 2)
    report = reproduce("emami", cohort, channels="F7-T7")
    tables = report["tables"]
    assert [row["published_tpr"] for row in tables["summary"]["rows"]] == [0.74, None, None]
    assert [row["patient"] for row in tables["alarms"]["rows"]][2:] == ["sim03", "median"]
    assert [row["tpr_from_sim01"] is None for row in tables["pairwise"]["rows"]] == [1, 0, 0]
    rates = [row["label_rate"] or 0 for row in tables["patients"]["rows"]]
    assert sum("unreliable" in text for text in report["warnings"]) == sum(r > 0.02 for r in rates)
    page = visit(tmp_path / "out/report.html")
    assert page.locator("#alarms polyline").count() == 3
    assert "sim02" in page.locator("#pairwise svg").text_content()


@pytest.mark.slow
def test_a_network_that_always_fires_is_called_unreliable(tmp_path, reproduce, monkeypatch):
    monkeypatch.setattr(emami.Study, "fit", lambda *_: lambda pages: np.ones(len(pages), int))
    monkeypatch.setattr(emami, "LENGTHS_S", (1,))
    write_patient(tmp_path / "p", {"p_1": (10, 12), "p_2": (10, 12)}, length_s=120)
    report = reproduce("emami", tmp_path / "p")
    assert report["warnings"][-1].startswith("100.0% of the seconds of p got the seizure label")
    assert report["tables"]["alarms"]["rows"][0]["fixed_false_alarms_per_hour"] == 30
    assert report["skipped"][0]["reason"] == "it takes two patients with seizures"


@pytest.mark.slow
@pytest.mark.parametrize("size", ["reduced", "paper"])
def test_an_imagenet_backbone_starts_from_the_given_weights(tmp_path, monkeypatch, size):
    source = imagenet.resnet18().eval()
    torch.save(source.state_dict(), tmp_path / "resnet.pth")
    options = replace(OPTIONS, size=size, backbone="resnet18", weights=str(tmp_path / "resnet.pth"))
    backbone = backbones.build_backbone(options)
    window = np.random.default_rng(0).normal(0, 50, (2, 256)).astype(np.float32)
    image = torch.from_numpy(backbones.page(window)[None, None, ..., 0]) / 255
    assert image.shape == (1, 1, 224, 224)
    with torch.no_grad():
        if size == "paper":
            found = backbone.learn.build(None).eval()[:-1](image)
        else:
            found = torch.from_numpy(backbone.kind.compute(window)[0])
        torch.testing.assert_close(found, source[:-1](image))
