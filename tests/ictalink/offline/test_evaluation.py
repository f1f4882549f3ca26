import json
import sys

import pytest

import ictalink
from tests import rig


@pytest.mark.slow
def test_a_finished_bundle_is_scored_with_no_torch_and_no_cluster(wearer, tmp_path, szcore, visit):
    data, out = tmp_path / "data", tmp_path / "out"
    wearer.write(data, "1", 300, seizures=[(100.5, 140)])
    wearer.write(data, "2", 300, bursts=[(50, 60)])
    main = "import sys; sys.modules.update(dask=None, brevitas=None); import ictalink.__main__"
    words = "evaluate", data, "--bundle", wearer.bundle, "--out", out
    shown = rig.ictalink("-X", "importtime", "-c", main, *words, command=sys.executable)
    assert "torch" not in [line.split("|")[-1].strip() for line in shown.stderr.splitlines()]
    report = json.loads((out / "report.json").read_text())
    assert (report["events"]["detected"], report["events"]["false_alarms"]) == (1, 1)
    assert report["folds"][0]["bundle_sha256"] and "sim01_01" in report["data"]["train_records"]
    assert "trained for sim01, and not for sub-w" in shown.stderr
    szcore(out / "reference", out / "events", report)
    assert "1 of 1 seizure" in visit(out / "report.html").inner_text("body")


@pytest.mark.slow
def test_replay_and_evaluate_agree_and_ignored_seconds_are_no_background(wearer, tmp_path):
    labels = {"seizures": [(20.5, 40)], "bursts": [(150, 160), (300, 310)], "ignored": [(280, 380)]}
    wearer.write(tmp_path / "data", "1", 400, **labels)
    evaluated = ictalink.evaluate(tmp_path / "data", bundle=wearer.bundle, out=tmp_path / "e")
    events = evaluated["events"]
    assert (events["false_alarms"], events["hours"]) == (1, 300 / 3600)
    assert events["false_alarms_per_day"] == pytest.approx(288)
    assert evaluated["windows"]["count"] == 300
    replayed = ictalink.replay(tmp_path / "data", bundle=wearer.bundle, out=tmp_path / "r")
    assert (replayed["events"], replayed["windows"]) == (events, evaluated["windows"])


@pytest.mark.parametrize("option", [{"model": "zhou"}, {"protocol": "chronological"}, {"seed": 1}])
def test_a_training_option_beside_a_bundle_is_refused(wearer, tmp_path, option):
    with pytest.raises(ictalink.InputError, match=f"--{next(iter(option))} would do nothing"):
        ictalink.evaluate(tmp_path, bundle=wearer.bundle, out=tmp_path / "out", **option)


@pytest.mark.slow
def test_a_long_seizure_has_one_delay_and_szcores_counts(wearer, tmp_path, szcore):
    wearer.write(tmp_path / "data", "1", 900, seizures=[(50, 802)])
    report = ictalink.evaluate(tmp_path / "data", bundle=wearer.bundle, out=tmp_path / "out")
    (seizure,) = report["patients"]["sub-w"]["records"][0]["seizures"]
    assert 0 < seizure["delay_s"] == report["events"]["delay_s_median"] < 6
    assert report["events"]["seizures"] == report["events"]["detected"] == seizure["parts"] == 3
    szcore(tmp_path / "out/reference", tmp_path / "out/events", report)
