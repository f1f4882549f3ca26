import json

import edfio
import numpy as np
import pytest

from edge_runtime import InputError
from edge_runtime.features.montage import Montage
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.labels.bids import read_events
from ictalink_train.data.labels.corpora.chbmit import read_summary
from ictalink_train.data.labels.meanings import Meaning
from ictalink_train.data.signals.signal_file import open_signal_file
from tests.rig import ictalink, write_edf, write_patient

SUMMARY = """File Name: p_01.edf
File Start Time: 23:21:32
File End Time: 0:21:32
Number of Seizures in File: 2
Seizure 1 Start Time:  10 seconds
Seizure 1 End Time: 20 seconds
Seizure Start Time: 100 seconds
Seizure End Time: 130 seconds
"""
EVENTS = "onset\tduration\teventType\n0\t10\tbckg\n10.5\t20\tsz_foc_a\n"


def inspect(path):
    return json.loads(ictalink("data", "inspect", path, "--json").stdout)["records"]


def test_the_chb_mit_index_has_198_seizures_and_no_signals(real_data):
    records = {record["name"]: record for record in inspect(real_data / "chbmit-index")}
    assert sum(len(record["seizures"]) for record in records.values()) == 198
    assert not any(record["present"] for record in records.values())
    assert records["chb01_03"]["seizures"] == [[2996, 3036]]
    assert records["chb01_03"]["duration_s"] == 3600
    assert records["chb17a_03"]["patient"] == "chb17"
    assert "EDF absent" in ictalink("data", "inspect", real_data / "chbmit-index").stdout


def test_bids_records_have_their_rate_and_events(real_data):
    records = inspect(real_data / "bonn-bids")
    assert [len(record["seizures"]) for record in records] == [4] * 8
    assert records[0]["rate_hz"] == pytest.approx(173.61)
    assert records[0]["seizures"][0] == [188.79, 235.99]


def test_real_samples_are_read_as_edfio_calibrates_them(real_data):
    path = real_data / "chbmit-excerpts/chb01/chb01_04.edf"
    edf = open_signal_file(path).select(["FT10-T8"], way_out="")
    ours = Montage(["FT10-T8"], edf.signal)(np.concatenate(list(edf.blocks())))[0]
    np.testing.assert_allclose(ours, edfio.read_edf(path).get_signal("FT10-T8").data, atol=1e-3)


@pytest.mark.parametrize(("unit", "factor"), [("uV", 1), ("mV", 1e3), ("V", 1e6)])
def test_any_voltage_unit_becomes_microvolts(tmp_path, unit, factor):
    path = write_edf(tmp_path / "a.edf", {"A": np.full(256, 500 / factor)}, 256, unit, 1e3 / factor)
    edf = open_signal_file(path)
    assert Montage(["A"], edf.signal)(edf.read(0, 1)) == pytest.approx(500, abs=0.1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("change", [str, str.upper, lambda text: text.replace("\n", " \r\n")])
def test_labels_read_alike_however_they_were_saved(tmp_path, encoding, change):
    summary, events = tmp_path / "p-summary.txt", tmp_path / "events.tsv"
    summary.write_bytes(change(SUMMARY).encode(encoding))
    events.write_bytes(change(EVENTS).encode(encoding))
    (record,) = read_summary(summary)
    assert (record.seizures, record.listed_duration_s) == (((10, 20), (100, 130)), 3600)
    assert read_events(events).of(Meaning.SEIZURE) == ((10.5, 30.5),)


def test_events_from_a_spreadsheet_may_have_a_title_semicolons_and_decimal_commas(tmp_path):
    path = tmp_path / "events.tsv"
    path.write_text("Night 1;;\nOnset;Duration;trial_type\n;;\n10,5;20;Seizure\n")
    assert read_events(path).of(Meaning.SEIZURE) == ((10.5, 30.5),)


def test_an_event_that_might_be_a_seizure_is_never_dropped_in_silence(tmp_path):
    path = tmp_path / "events.tsv"
    path.write_text(EVENTS + "50\t5\tAnfall\n")
    assert "'Anfall' may or may not be a seizure" in read_events(path).doubt
    path.write_text(EVENTS + "50\t5\tXq\n")
    assert read_events(path).of(Meaning.SEIZURE) == ((10.5, 30.5),)
    assert read_events(path).warnings == ["events called 'Xq' count as background"]
    path.write_text(EVENTS + "#REF!\t5\tsz\n")
    with pytest.raises(InputError, match="line 4"):
        read_events(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("File: 2", "File: 3", "line 1: p_01.edf should have 3"),
        ("130 seconds", "90 seconds", "line 8: a seizure cannot run from 100 to 90"),
        ("130 seconds", "1,130 seconds", "line 8: 1,130 could be"),
        ("Seizure End Time: 130 seconds", "", "no end time"),
        ("p_01.edf", "../p_01.edf", "not the name of an EDF file in this folder"),
    ],
)
def test_a_doubtful_summary_is_refused_with_its_line(tmp_path, old, new, message):
    path = tmp_path / "p-summary.txt"
    path.write_text(SUMMARY.replace(old, new))
    write_edf(tmp_path / "p_01.edf", {"C3-P3": np.zeros(256)})
    with pytest.raises(InputError, match=message):
        Dataset.find(tmp_path).usable()


def test_a_file_that_no_label_covers_is_unlabelled_not_seizure_free(tmp_path):
    folder = write_patient(tmp_path / "p", {"p_01": (10, 20)})
    write_edf(folder / "p_02.edf", {"C3-P3": np.zeros(256)})
    assert [record["seizures"] for record in inspect(folder)] == [[[10, 20]], None]
    assert [recording.name for recording in Dataset.find(folder).usable()] == ["p_01"]


def test_a_seizure_outside_its_record_is_refused(tmp_path):
    folder = write_patient(tmp_path / "p", {"p_01": (30, 90)})
    with pytest.raises(InputError, match=r"30 to 90 s, but p_01\.edf lasts 40 s"):
        Dataset.find(folder).usable()


def test_a_window_takes_the_label_at_its_middle(tmp_path):
    (recording,) = Dataset.find(write_patient(tmp_path / "p", {"p_01": (2.6, 5.6)})).usable()
    assert np.flatnonzero(recording.window_labels()).tolist() == [3, 4, 5]
