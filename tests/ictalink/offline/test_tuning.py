import csv
import json
import sys
from dataclasses import replace

import numpy as np
import pytest

import ictalink
from edge_runtime.bundle.file import BundleFile
from ictalink import InputError
from ictalink_train.data.dataset import Dataset
from tests import rig

BURSTS = [(100, 105), (250, 255), (400, 405)]


@pytest.fixture
def tune(wearer, tmp_path):
    def tune(bundle=wearer.bundle, data=tmp_path / "data", out=tmp_path / "tuned.ictal", **options):
        return ictalink.tune(bundle, data, out=out, **options), BundleFile.read(out).bundle

    return tune


@pytest.mark.slow
def test_seizure_free_records_quieten_a_bundle_with_no_torch(wearer, small, tmp_path):
    path, out = wearer.write(tmp_path / "data", "1", 500, bursts=BURSTS), tmp_path / "tuned.ictal"
    main = "import sys; sys.modules.update(torch=None, scipy=None); import ictalink.__main__"
    words = "tune", wearer.bundle, tmp_path / "data", "--out", out
    shown = rig.ictalink("-c", main, *words, command=sys.executable).stdout
    assert "3 false alarms in 8.33 min: 518 a day, and at most 1,340" in shown
    assert "0 false alarms in 8.33 min" in shown and "could not be measured" in shown
    assert "The target of 1 a day has not been shown" in shown
    events = tmp_path / "events.tsv"
    assert len(ictalink.detect(path, bundle=wearer.bundle, out=events)) == 3
    assert ictalink.detect(path, bundle=out, out=events) == []
    tuned = BundleFile.read(out).bundle
    assert (tuned.tflite, tuned.onnx) == (small.bundle.tflite, small.bundle.onnx)
    # It was made no stricter than it had to be, so a seizure is still found.
    seizure = wearer.write(tmp_path / "later", "2", 60, seizures=[(20, 45)])
    assert len(ictalink.detect(seizure, bundle=out, out=events)) == 1


def test_the_cost_in_delay_is_measured_where_there_are_seizures(wearer, tune, tmp_path):
    wearer.write(tmp_path / "data", "1", 700, seizures=[(550, 590)], bursts=BURSTS)
    result, tuned = tune()
    before, after = result["before"]["events"], result["after"]["events"]
    assert (before["detected"], before["false_alarms"]) == (1, 3)
    assert (after["detected"], after["false_alarms"], result["target_met"]) == (1, 0, True)
    assert after["delay_s_median"] > before["delay_s_median"]
    assert tuned.spec.false_alarms.hours == pytest.approx((700 - 130) / 3600)
    report = ictalink.evaluate(
        tmp_path / "data", bundle=tmp_path / "tuned.ictal", out=tmp_path / "e"
    )
    assert report["events"] == after
    assert any("flatter" in warning for warning in report["warnings"])


@pytest.mark.parametrize("seizures", [[], [(100, 140)]])
def test_a_few_quiet_minutes_do_not_loosen_the_rule(wearer, tune, tmp_path, seizures):
    wearer.write(tmp_path / "data", "1", 300, seizures=seizures)
    _, strict = tune(data=None, out=tmp_path / "strict.ictal", votes=8, span=10)
    assert tune(tmp_path / "strict.ictal")[1].spec.rule == strict.spec.rule


def test_a_rule_can_be_set_directly_and_the_seizures_that_it_loses_are_named(
    wearer, tune, tmp_path
):
    wearer.write(tmp_path / "data", "1", 200, seizures=[(100, 108)])
    result, tuned = tune(threshold=0.6, votes=12, span=14)
    assert (tuned.spec.rule.threshold, tuned.spec.rule.votes) == (0.6, 12)
    assert result["seizures_lost"] == [{"record": "sub-w_run-1_eeg", "start_s": 100}]
    json.dumps(result, allow_nan=False)


def test_figures_of_an_earlier_rule_do_not_outlive_it(wearer, tune, tmp_path):
    wearer.write(tmp_path / "data", "1", 100)
    assert tune()[1].spec.false_alarms.hours > 0
    _, again = tune(tmp_path / "tuned.ictal", None, tmp_path / "again.ictal", threshold=0.2)
    assert again.spec.false_alarms.hours == 0


def test_background_that_the_model_has_learnt_is_no_evidence(wearer, small, tune, tmp_path):
    wearer.write(tmp_path / "data", "1", 300, seizures=[(100, 140)])
    (learnt,) = Dataset.find(tmp_path / "data").usable()
    spec = small.bundle.spec
    training = replace(spec.training, records={"one": learnt.file.fingerprint()})
    bundle = tmp_path / "model.ictal"
    bundle.write_bytes(replace(small.bundle, spec=replace(spec, training=training)).pack())
    assert "fitted to those records" in tune(bundle)[1].spec.false_alarms.caveat
    wearer.write(tmp_path / "data", "2", 500, bursts=BURSTS)
    result, tuned = tune(bundle)
    assert (tuned.spec.false_alarms.hours, tuned.spec.false_alarms.caveat) == (500 / 3600, "")
    assert result["after"]["events"]["detected"] == 1


def test_the_starter_can_be_tuned_and_its_own_people_are_no_evidence(tune, tmp_path):
    for patient, caveat in (("ann", ""), ("chb01", "the starter knows those people")):
        data = rig.write_patient(
            tmp_path / patient, {"a": None}, ("F7", "T7", "P7", "F8", "T8", "P8")
        )
        assert tune("starter", data)[1].spec.false_alarms.caveat == caveat


def test_faint_seizures_without_background_loosen_a_rule_little_and_with_a_warning(
    real_data, tune, caplog
):
    result, bundle = tune("starter", real_data / "chbmit-seizures/chb16")
    assert result["after"]["events"]["detected"] > result["before"]["events"]["detected"]
    assert 0.5 < bundle.spec.rule.threshold < result["before"]["alarm_rule"]["threshold"]
    assert "the rule was loosened" in caplog.text


def test_a_dead_signal_is_no_evidence(wearer, tune, tmp_path):
    path = wearer.write(tmp_path / "data", "1", 100)
    rig.write_edf(path, dict.fromkeys(wearer.channels, np.zeros(25600)))
    assert tune()[1].spec.false_alarms.hours == 0


def test_a_target_is_never_met_by_a_threshold_that_nothing_reaches(
    wearer, small, tune, tmp_path, caplog
):
    wearer.write(tmp_path / "data", "1", 200, bursts=[(50, 150)])
    test = small.bundle.self_test
    calm = test.outputs < 0
    unsure = replace(test, inputs=test.inputs[calm], outputs=test.outputs[calm])
    (bundle := tmp_path / "model.ictal").write_bytes(replace(small.bundle, self_test=unsure).pack())
    assert tune(bundle)[1].spec.rule.threshold < 0.95
    assert "may never raise an alarm" not in caplog.text
    tune(bundle, threshold=0.99)
    assert "may never raise an alarm" in caplog.text


def test_unlabelled_records_are_not_taken_for_calm_unless_the_user_says_so(wearer, tune, tmp_path):
    wearer.write(tmp_path / "data", "1", 120, bursts=BURSTS[:1])
    next((tmp_path / "data").rglob("*.tsv")).unlink()
    with pytest.raises(InputError, match="--seizure-free"):
        tune()
    assert tune(seizure_free=True)[0]["before"]["events"]["false_alarms"] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"threshold": 0.9999}, "would never raise an alarm"),
        ({"threshold": 1}, "--threshold cannot be 1"),
        ({"votes": 9}, "9 votes cannot come from 4 seconds"),
        ({}, "Name a folder of recordings"),
        ({"false_alarms_per_day": 2, "votes": 4}, "Name a folder of recordings"),
    ],
)
def test_a_rule_that_could_not_work_is_refused(tune, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        tune(data=None, **options)
    assert not (tmp_path / "tuned.ictal").exists()


@pytest.mark.slow
def test_a_tuned_bundle_opens_here_and_on_the_release_before(wearer, released, tmp_path):
    bundle = rig.ROOT / "tests/released/4/tuned/compact.ictal"
    spec = BundleFile.read(bundle).bundle.spec
    assert (spec.rule.threshold, len(spec.tuned_on), spec.false_alarms.count) == (0.7, 6, 0)
    path, theirs = wearer.write(tmp_path, "1", 60, seizures=[(20, 45)]), tmp_path / "theirs.tsv"
    rig.ictalink("detect", path, "--bundle", bundle, "--out", theirs, command=released.command)
    assert ictalink.detect(path, bundle=bundle, out=tmp_path / "ours.tsv")
    assert (tmp_path / "ours.tsv").read_text() == theirs.read_text()


def test_detect_writes_every_seconds_probability(wearer, tmp_path):
    path, table = wearer.write(tmp_path, "1", 40, seizures=[(10, 25)]), tmp_path / "p.tsv"
    options = {"bundle": wearer.bundle, "out": tmp_path / "events.tsv"}
    for _ in range(2):  # Its own table is not taken for EEG that would be lost.
        ((start_s, end_s),) = ictalink.detect(path, probabilities=table, **options)
    rows = list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
    assert [int(row["onset"]) for row in rows] == list(range(40))
    assert [int(r["onset"]) + 1 for r in rows if r["alarm"] == "1"] == list(
        range(int(start_s), int(end_s))
    )
    assert float(rows[15]["probability"]) > 0.5 > float(rows[5]["probability"])
    for precious in (path, next(tmp_path.rglob("*run-1_events.tsv")), options["out"]):
        with pytest.raises(InputError):
            ictalink.detect(path, probabilities=precious, **options)
