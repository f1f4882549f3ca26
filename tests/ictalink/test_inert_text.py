"""Names come from other people's files, and must do nothing wherever they are shown."""

import json
import os
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from ictalink_train.evaluation.events import events_path
from tests.eeg_forms import csv_text, edf_bytes, noise
from tests.rig import ictalink, saved

NAME = "=1+1<img src=x>&\x1b[2J\t" + os.fsdecode(b"\xff")
PATIENT = "MCH-0234567 F 02-MAY-1951 Haagse_Harry"


@pytest.fixture
def data(tmp_path, small):
    signals = noise([*small.bundle.spec.front_end.channels, "<img \x1b[2J"], 12)
    (folder := tmp_path / NAME).mkdir()
    edf = edf_bytes(signals, kind="EDF+C", notes=[(2, 5, "Seizure of Harry")], patient=PATIENT)
    (folder / f"{NAME}.edf").write_bytes(edf)
    (folder / "plain.csv").write_text(csv_text(signals))
    (folder / "labels.csv").write_text("record,start,end\nplain,2,7\n")
    return folder


@pytest.mark.slow
def test_no_output_is_steered_by_a_name_or_tells_who_the_patient_is(data, small, tmp_path):
    out, options = tmp_path / "out", ("--bundle", saved(small, tmp_path / "b"), "--rate", 256)
    results = [
        ictalink("data", "inspect", data, "--rate", 256),
        ictalink("data", "inspect", data, "--json", *options),
        ictalink("replay", data, *options, "--out", out),
        ictalink("detect", data / f"{NAME}.edf", *options, "--out", out / f"{NAME}.tsv"),
    ]
    files = {path.suffix: path.read_text() for path in out.iterdir()}
    for text in (*files.values(), *(result.stdout + result.stderr for result in results)):
        assert not any(word in text for word in ("\x1b", "Harry", "MAY-1951", "MCH-0234567"))
    assert "<img" not in files[".html"] and "=1+1&lt;img" in files[".html"]
    assert not ElementTree.fromstring(files[".xml"].encode()).findall(".//img")
    assert "=" not in files[".tsv"]
    assert json.loads(files[".json"])["events"]["seizures"] == 2


@pytest.mark.parametrize("name", ["plain.csv", "labels.csv"])
def test_detect_never_writes_over_samples_or_labels(data, small, tmp_path, name):
    options = "--bundle", saved(small, tmp_path / "b"), "--out", data / name
    assert "would be lost" in ictalink("detect", data / f"{NAME}.edf", *options, code=2).stderr


@pytest.mark.parametrize("patient", ["sub-1", "/../../x", "..", "a\\..\\b"])
def test_no_patient_leads_out_of_the_events_folder(patient):
    edf = SimpleNamespace(path=Path("sub-1/../../a.edf"))
    folder, name = events_path(SimpleNamespace(patient=patient, name="a", file=edf)).parts
    assert folder.startswith("sub-") and "\\" not in folder and name == "a_events.tsv"
