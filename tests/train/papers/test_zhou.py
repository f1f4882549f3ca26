import numpy as np
import pytest

from edge_runtime import InputError
from ictalink.cli import main
from ictalink_train.papers import published, zhou
from tests.rig import write_patient


@pytest.mark.slow
def test_frequency_input_reaches_the_papers_accuracy_on_delhi(real_data, reproduce, monkeypatch):
    monkeypatch.setattr(zhou, "TASKS", {"interictal-ictal": zhou.TASKS["interictal-ictal"]})
    monkeypatch.setattr(zhou, "INPUTS", ("frequency",))
    monkeypatch.setattr(
        zhou, "record_folds", lambda corpus, windows, most: [windows["source"] % 6 == 0]
    )
    (row,) = reproduce("zhou", real_data / "delhi.zip")["tables"]["patients"]["rows"]
    assert row["windows"] == 500 and row["random_accuracy"] >= 0.975


@pytest.mark.slow
def test_all_three_tasks_run_on_a_simulated_patient(cohort, reproduce, shorten):
    shorten(zhou, 3)
    report = reproduce("zhou", cohort, patient="sim01", channels="F7-T7", preictal_s=15)
    rows = report["tables"]["summary"]["rows"]
    assert [row["published_accuracy"] for row in rows] == [0.975, 0.623, 0.956, 0.595, 0.93, 0.479]
    assert all(
        0 < row[f"{split}_accuracy"] <= 1 for row in rows for split in ("random", "held_out")
    )
    assert (report["format"], report["skipped"]) == ("ictalink-reproduction/1", [])
    assert all(report["differences"][topic] for topic in ("data", "protocol", "model"))
    assert "simulated" in report["warnings"][0] and "no forecast" in report["warnings"][-1]


def test_a_patient_of_the_paper_is_set_beside_their_own_figure(tmp_path, reproduce, shorten):
    shorten(zhou, 3)
    write_patient(tmp_path / "chb01", {"chb01_1": (10, 30)})
    summary = reproduce("zhou", tmp_path / "chb01")["tables"]["summary"]
    theirs = [(row["published_accuracy"], row["published_sensitivity"]) for row in summary["rows"]]
    assert theirs == [(0.983, None), (0.993, None)] and "as ours: chb01" in summary["note"]


def test_the_command_says_what_it_skipped_and_its_page_keeps_names_as_text(
    tmp_path, shorten, capsys, visit
):
    shorten(zhou, 30)
    write_patient(data := tmp_path / "<b>p", {"p_1": (10, 30)})
    assert main(["reproduce", "zhou", str(data), "--out", str(tmp_path / "out")]) == 0
    assert "--preictal-s sets the span" in capsys.readouterr().out
    page = visit(tmp_path / "out/report.html")
    cells = page.locator("#summary tbody tr").first.locator("td").all_inner_texts()
    assert cells[:2] == ["interictal-ictal", "frequency"] and float(cells[2].rstrip("%")) > 85
    assert cells[5:] == ["n/a", "n/a", "n/a", "97.5%", "96.9%", "98.1%"]
    assert "for <b>p, whole records held out" in page.inner_text("#skipped")


@pytest.mark.parametrize(
    ("paper", "options", "cause"),
    [
        ("shoeb", {}, "no paper 'shoeb'"),
        ("zhou", {"size": "full"}, "reduced or paper"),
        ("zhou", {"backbone": "vgg16"}, "is for emami, not for zhou"),
        ("emami", {"backbone": "alexnet"}, "Choose from small, resnet18, vgg16"),
        ("emami", {"weights": "vgg.pth"}, "Add --backbone"),
        ("emami", {"backbone": "resnet18", "weights": "gone.pth"}, "gone.pth"),
        ("espinosa", {}, "supports no experiment"),
        ("emami", {}, "supports no experiment"),
        ("wei", {}, "supports no experiment"),
        ("zhou", {"channels": 1}, "none of the papers picks"),
        ("zhou", {}, "supports no experiment"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, reproduce, paper, options, cause):
    write_patient(tmp_path / "p", {"p_1": None})
    with pytest.raises(InputError, match=cause):
        reproduce(paper, tmp_path / "p", **options)
    assert not (tmp_path / "out/report.json").exists()


def test_the_patients_published_figures_average_to_the_published_means():
    for key, thousandths in published.ZHOU_PATIENTS.items():
        assert np.mean(thousandths) / 1000 == pytest.approx(published.ZHOU_MEANS[key][0], abs=1e-3)
