import numpy as np
import pytest

import ictalink
from edge_runtime import InputError
from edge_runtime.bundle.file import BundleFile
from ictalink_train.fitting.checkpoint import Checkpoint
from tests.rig import ROOT, write_edf
from tests.rig import ictalink as command

pytestmark = pytest.mark.slow


def write_run(root, patient, run, *events):
    """Events are (start, Hz, type), and last 20 s. One without a type is in no label file."""
    rng, time = np.random.default_rng([run, *patient.encode()]), np.arange(300 * 256) / 256
    signal, rows = rng.normal(0, 20, len(time)), ["onset\tduration\teventType"]
    for start, hz, kind in events:
        signal += 120 * np.sin(2 * np.pi * hz * time) * ((time >= start) & (time < start + 20))
        rows += [f"{start}\t20\t{kind}"] if kind else []
    stem = root / f"sub-{patient}" / f"sub-{patient}_run-{run}"
    write_edf(stem.with_name(f"{stem.name}_eeg.edf"), {"C3-P3": signal})
    stem.with_name(f"{stem.name}_events.tsv").write_text("\n".join(rows) + "\n")


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """A model that takes any rhythm at 4 or 7 Hz for a seizure."""
    folder = tmp_path_factory.mktemp("cohort")
    for patient in "ab":
        write_run(folder / "data", patient, 1, (30, 4, "sz"), (200, 7, "sz"))
    ictalink.train(folder / "data", patient="all", out=folder / "m.ckpt")
    return folder / "m.ckpt"


@pytest.fixture(scope="module")
def personal(tmp_path_factory):
    """A model that has seen nothing like a 4 Hz seizure with a 20 Hz rhythm on top."""
    folder = tmp_path_factory.mktemp("personal")
    for run in (1, 2):
        write_run(folder / "data", "w", run, (30, 4, "sz"))
    ictalink.train(folder / "data", out=folder / "m.ckpt")
    return folder / "m.ckpt"


@pytest.mark.parametrize("label", ["False alarm", None])
def test_false_alarms_are_unlearnt_without_a_new_seizure(personal, tmp_path, label):
    write_run(tmp_path / "new", "w", 3, (200, 4, label), (200, 20, None))
    write_run(tmp_path / "new", "w", 4, (30, 4, "sz"), (200, 4, None), (200, 20, None))
    scores = ictalink.train(
        tmp_path / "new", from_checkpoint=personal, test_records="run-4", out=tmp_path / "m.ckpt"
    )
    old, new = (scores[name]["events"] for name in ("old", "new"))
    assert (old["detected"], old["false_alarms"]) == (1, 1)
    assert (new["detected"], new["false_alarms"]) == (1, 0)
    spec = Checkpoint.read(tmp_path / "m.ckpt").spec
    assert spec.rule == Checkpoint.read(personal).spec.rule
    assert [name[6:11] for name in spec.training.records] == ["run-1", "run-2", "run-3"]


def test_a_cohort_model_learns_a_patients_one_seizure(cohort, tmp_path):
    write_run(tmp_path / "new", "w", 1, (30, 16, "sz"))
    write_run(tmp_path / "new", "w", 2, (100, 16, "sz"))
    options = "--from", cohort, "--test-records", "run-2", "--out", tmp_path / "m.ckpt"
    result = command("train", tmp_path / "new", *options)
    row = next(line for line in result.stdout.splitlines() if "seizures detected, of 1" in line)
    assert row.split()[-2:] == ["0", "1"]
    ictalink.quantize(tmp_path / "m.ckpt", out=tmp_path / "m.ictal")
    assert BundleFile.read(tmp_path / "m.ictal").bundle.spec.training.patient == "sub-w"
    edf = tmp_path / "new/sub-w/sub-w_run-2_eeg.edf"
    ((raised_s, _),) = ictalink.detect(edf, bundle=tmp_path / "m.ictal", out=tmp_path / "e.tsv")
    assert 100 < raised_s < 110


def test_without_test_records_each_new_record_is_held_out_in_turn(personal, tmp_path):
    for run in (2, 3, 4):
        write_run(tmp_path / "new", "w", run, (30, 4, "sz"))
    scores = ictalink.train(tmp_path / "new", from_checkpoint=personal, out=tmp_path / "m.ckpt")
    assert scores["records"] == ["sub-w_run-3_eeg", "sub-w_run-4_eeg"]
    assert scores["new"]["events"]["detected"] == 2


def test_a_lone_new_record_gives_no_comparison_and_says_so(personal, tmp_path):
    write_run(tmp_path / "new", "w", 3, (30, 4, "sz"), (30, 4, "false_alarm"))
    result = command("train", tmp_path / "new", "--from", personal, "--out", tmp_path / "m.ckpt")
    assert "Old against new" not in result.stdout and "Validation" not in result.stdout
    for words in ("were not compared", "may be too confident", "at 30 s inside a seizure"):
        assert words in result.stderr


def test_marked_false_alarms_are_shown_and_checked(tmp_path):
    write_run(tmp_path, "w", 1, (30, 4, "false_alarm"))
    write_run(tmp_path, "w", 2, (900, 4, "false_alarm"))
    good, bad = ictalink.inspect_data(tmp_path)["records"]
    assert good["false_alarms"] == [[30, 50]] and "false alarm at 900 s" in bad["problem"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"test_records": "run-1"}, "was trained on sub-w_run-1"),
        ({"model": "zhou"}, "cannot become zhou"),
        ({"channels": "temporal"}, "fine-tuning keeps them"),
        ({"test_records": "run-1,run-2"}, "left to learn from"),
    ],
)
def test_what_fine_tuning_cannot_do_is_refused(personal, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        ictalink.train(
            personal.parent / "data", from_checkpoint=personal, out=tmp_path / "m", **options
        )


def test_the_old_checkpoint_is_never_overwritten(personal):
    with pytest.raises(InputError, match="would be lost"):
        ictalink.train(personal.parent / "data", from_checkpoint=personal, out=personal)


def test_a_version_1_checkpoint_can_be_fine_tuned(job, tmp_path):
    start = ROOT / "tests/released/1/zhou.ckpt"
    scores = ictalink.train(job.data, from_checkpoint=start, out=tmp_path / "m.ckpt")
    assert scores["new"]["windows"]["auroc"] > 0.8
    assert Checkpoint.read(tmp_path / "m.ckpt").spec.model == "zhou"
