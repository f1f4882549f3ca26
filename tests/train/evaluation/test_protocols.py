import shutil

import numpy as np
import pytest

from edge_runtime import InputError
from ictalink_train.data.dataset import Dataset
from ictalink_train.evaluation.protocols import make_plan
from ictalink_train.fitting.splits import validation_folds
from ictalink_train.scoring import intervals
from tests.rig import write_edf, write_patient

SEIZURE = (10, 30)


def plan_of(folder, protocol, **options):
    defaults = {"patient": None, "records": None, "channels": None}
    return make_plan(Dataset.find(folder), protocol, **{**defaults, **options})


def names(plan):
    return [
        tuple(" ".join(r.name for r in part) for part in (fold.split.train, fold.split.test))
        for fold in plan.folds
    ]


def test_each_record_is_held_out_once_within_its_patient(tmp_path):
    write_patient(tmp_path / "a", {"a1": SEIZURE, "a2": None, "a3": SEIZURE})
    write_patient(tmp_path / "b", {"b1": SEIZURE, "b2": None})
    write_patient(tmp_path / "c", {"c1": None, "c2": None})
    plan = plan_of(tmp_path, "leave-one-record-out")
    assert names(plan) == [("a2 a3", "a1"), ("a1 a3", "a2"), ("a1 a2", "a3"), ("b1", "b2")]
    assert [note.split()[0] for note in plan.notes] == ["b1", "c"]


def test_chb01_and_chb21_are_never_on_two_sides(tmp_path):
    for patient in ("chb01", "chb02", "chb03", "chb21"):
        write_patient(tmp_path / patient, {patient: SEIZURE})
    plan = plan_of(tmp_path, "leave-one-patient-out")
    assert names(plan)[0] == ("chb02 chb03", "chb01 chb21")
    assert len(plan.folds) == 3
    assert validation_folds(plan.folds[1].split.train, 3) == [[0, 2], [1]]
    only = plan_of(tmp_path, "leave-one-patient-out", patient="chb21")
    assert names(only) == [("chb02 chb03", "chb21")]
    with pytest.raises(InputError, match="one person"):
        plan_of(tmp_path, "leave-one-patient-out", records=["chb01", "chb21"])


@pytest.mark.parametrize(("first_seizure", "first_test"), [(1, 6), (7, 8)])
def test_testing_in_time_starts_after_five_hours_and_a_seizure(tmp_path, first_seizure, first_test):
    records = {f"p{n}": SEIZURE if n == first_seizure else None for n in range(1, 10)}
    folder = write_patient(tmp_path / "p", records, rate_hz=16, length_s=3599)
    plan = plan_of(folder, "chronological")
    order = list(records)
    assert names(plan) == [(" ".join(order[:n]), order[n]) for n in range(first_test - 1, 9)]
    assert not plan.notes


def test_a_long_record_is_tested_hour_by_hour_and_no_seizure_is_cut(tmp_path):
    records = {"p1": SEIZURE, "p2": (7190, 7230)}
    folder = write_patient(tmp_path / "p", records, rate_hz=16, length_s=4 * 3600)
    folds = plan_of(folder, "chronological").folds
    assert [sum(r.seconds for r in f.split.train) for f in folds] == [18000, 21691, 25200]
    tested = [recording for fold in folds for recording in fold.split.test]
    assert [r.seizures for r in tested] == [((3590, 3630),), (), ()]
    assert sum(r.seconds for r in tested) == 3 * 3600


def test_a_short_patient_is_tested_in_time_with_a_note_and_in_the_summarys_order(tmp_path):
    plan = plan_of(
        write_patient(tmp_path / "p", {"z": None, "y": SEIZURE, "x": None}), "chronological"
    )
    assert names(plan) == [("z y", "x")]
    assert "too little EEG" in plan.notes[0]


def test_a_record_without_a_channel_is_left_out_and_its_seizures_are_owned_up_to(tmp_path):
    folder = write_patient(tmp_path / "p", dict.fromkeys(("p1", "p2", "p3"), SEIZURE))
    write_edf(folder / "p3.edf", {"C4-P4": np.zeros(256 * 40)})
    plan = plan_of(folder, "leave-one-record-out", channels=["C3-P3"])
    assert names(plan) == [("p2", "p1"), ("p1", "p2")]
    assert "1 seizure(s), for lack of a channel: p3" in plan.notes[0]


def test_a_second_copy_of_a_patient_is_refused(tmp_path):
    write_patient(tmp_path / "p", {"p1": SEIZURE, "p2": SEIZURE})
    shutil.copytree(tmp_path / "p", tmp_path / "backup")
    with pytest.raises(InputError, match="two records of one name"):
        plan_of(tmp_path, "leave-one-record-out")


def test_intervals_match_their_closed_forms_and_tables():
    assert intervals.of_share(7, 7) == pytest.approx([0.025 ** (1 / 7), 1])
    assert intervals.of_rate(0, days=2) == pytest.approx([0, -np.log(0.025) / 2])
    assert intervals.of_rate(10, days=1) == pytest.approx([4.795, 18.390], abs=1e-3)
    assert intervals.of_median(list(range(1, 21))) == [6, 15]
    assert intervals.of_median([1, 2, 3, 4, 5]) is intervals.of_share(0, 0) is None


def test_a_test_records_channels_do_not_choose_the_models(tmp_path):
    write_patient(tmp_path, dict.fromkeys(["a1", "a2", "a3"], SEIZURE), ("C3-P3", "C4-P4"))
    write_edf(tmp_path / "a3.edf", {"C3-P3": np.arange(40 * 256.0) % 99})
    plan = plan_of(tmp_path, "leave-one-record-out")
    assert [(fold.name, fold.split.channels) for fold in plan.folds] == [
        ("a1", ("C3-P3",)),
        ("a2", ("C3-P3",)),
    ]
    assert "channel C4-P4 is left out, since it is missing in a3" in plan.notes[-2]
    assert "1 seizure(s), for lack of a channel: a3" in plan.notes[-1]


def test_two_patients_say_little_about_a_cohorts_share():
    assert intervals.of_mean_share([0.64, 0.70]) == pytest.approx([0.289, 1], abs=0.001)


def test_seizure_free_records_share_the_folds_of_those_with_seizures(tmp_path):
    records = {f"a{n}": SEIZURE if n in (2, 3, 7) else None for n in range(1, 10)}
    write_patient(tmp_path / "a", records, rate_hz=16)
    write_patient(tmp_path / "b", {"b1": None, "b2": SEIZURE, "b3": None}, rate_hz=16)
    plan = plan_of(tmp_path, "shared-folds")
    assert [test for _, test in names(plan)] == ["a1 a2 a4", "a3 a5 a6", "a7 a8 a9", "b1 b3"]
    for train, test in names(plan)[:3]:
        assert sorted(f"{train} {test}".split()) == list(records)
    assert plan.notes == ["b2 was not tested, being the only record with a seizure."]
    assert len(plan_of(tmp_path, "shared-folds", patient="a", folds=2).folds) == 2


def test_folds_of_whole_people_share_out_those_with_seizures(tmp_path):
    for patient in ("calm1", "calm2", "chb01", "chb02", "chb03", "chb04", "chb21"):
        span = SEIZURE if patient.startswith("chb") else None
        write_patient(tmp_path / patient, {patient: span}, rate_hz=16)
    first, second = names(plan_of(tmp_path, "patient-folds", folds=2))
    assert first == second[::-1] == ("calm2 chb02 chb04", "calm1 chb01 chb03 chb21")
    assert len(plan_of(tmp_path, "patient-folds").folds) == 5
    with pytest.raises(InputError, match="--folds would do nothing"):
        plan_of(tmp_path, "chronological", folds=2)
