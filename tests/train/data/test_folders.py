"""Every file in a folder is read or named, and one bad record never stands in the others' way."""

import pytest

import ictalink
from edge_runtime import InputError
from ictalink_train.data.dataset import Dataset
from tests import rig
from tests.eeg_forms import night, write

EVENTS = "onset\tduration\teventType\n20\t30\tsz\n"
BLOCK = "File Name: {}.edf\nNumber of Seizures in File: 1\n"
BLOCK += "Seizure Start Time: 20 seconds\nSeizure End Time: {} seconds\n"
SIENA = "File name: {}.edf\nSeizure start time: 23.59.50\nSeizure end time: {}\n"
BOTH = {"p/bad.edf": night(), "p/good.edf": night()}
FOLDERS = {
    "row": {**BOTH, "labels.csv": "record,start,end\nbad,x,9\ngood,20,50\n"},
    "outside": {**BOTH, "labels.csv": "record,start,end\nbad,20,4425\ngood,20,50\n"},
    "summary": {**BOTH, "p/p-summary.txt": BLOCK.format("bad", "x") + BLOCK.format("good", 50)},
    "siena": {
        **BOTH,
        "p/Seizures-list-p.txt": SIENA.format("bad", "soon") + SIENA.format("good", "00.00.20"),
    },
    "other patient": {
        **{"p/good.edf": night((20, 30, "sz")), "a/bad.edf": night(), "a/a-summary.txt": "?"}
    },
    "events": {
        **{"sub-1_bad_eeg.edf": night(), "sub-1_bad_events.tsv": EVENTS + "#REF!\t5\tsz\n"},
        **{"sub-1_good_eeg.edf": night(), "sub-1_good_events.tsv": EVENTS},
    },
    "signal": {
        **{**BOTH, "p/bad.edf": night()[:2000]},
        "labels.csv": "record,start,end\nbad,20,50\ngood,20,50\n",
    },
}


@pytest.mark.parametrize("flaw", FOLDERS)
def test_one_bad_record_neither_hides_the_other_nor_blocks_training(tmp_path, flaw, caplog):
    bad, good = ictalink.inspect_data(write(tmp_path, FOLDERS[flaw]))["records"]
    assert bad["problem"] and (good["problem"], good["seizures"]) == (None, [[20, 50]])
    assert [recording.name for recording in Dataset.find(tmp_path).usable()] == [good["name"]]
    assert f"{bad['name']} is left out: {bad['problem'].splitlines()[0]}" in caplog.text
    with pytest.raises(InputError):
        Dataset.find(tmp_path).usable(strict=True)


def test_each_file_is_read_or_named_and_only_possible_data_gets_a_warning(tmp_path, caplog):
    stem = "sub-1/ses-1/{0}/sub-1_ses-1_run-1_{0}.edf"
    read = {stem.format("eeg"): night(), "sub-1/ses-1/eeg/sub-1_ses-1_run-1_events.tsv": EVENTS}
    harmless = [*map(stem.format, ("ecg", "emg", "mov")), "README", "participants.tsv", "a.json"]
    harmless.append("sub-1/ses-1/eeg/sub-1_ses-1_run-1_channels.tsv")
    suspect = ["night.xdf", "seizures.xml", "times.csv", "sub-2/sub-2_events.tsv", "b.xlsx"]
    write(tmp_path, {**dict.fromkeys([*harmless, *suspect, "derivatives/a.edf"], "x"), **read})
    found = ictalink.inspect_data(tmp_path)
    assert [(record["patient"], record["problem"]) for record in found["records"]] == [
        ("sub-1", None)
    ]
    unread = {str(tmp_path / name) for name in (*harmless, *suspect, "derivatives")}
    assert {file["file"] for file in found["unread"]} == unread
    assert [name for name in (*harmless, *suspect) if name in caplog.text] == suspect


@pytest.mark.slow
def test_inspect_prints_the_words_that_it_took_and_the_files_that_it_left(tmp_path):
    events = EVENTS + "60\t5\tblink\n"
    write(
        tmp_path, {"sub-1_eeg.edf": night(), "sub-1_events.tsv": events, "sub-1_ecg.edf": night()}
    )
    text = rig.ictalink("data", "inspect", tmp_path).stdout
    assert "taken for seizures: 'sz'\n  passed over: 'blink'" in text
    assert "holds another sensor than EEG: sub-1_ecg.edf" in text


def test_the_alarms_that_detect_writes_beside_a_recording_are_no_labels(tmp_path):
    write(tmp_path, {"a.edf": night(), "events.tsv": EVENTS, "a_events.tsv": EVENTS})
    assert Dataset.find(tmp_path).records[0].seizures is None


def test_a_record_with_an_unclear_label_is_not_taken_for_background(tmp_path):
    write(tmp_path, {"a.edf": night(), "b.edf": night((20, None, "Seizure"))})
    assert [r.has_no_sign_of_a_seizure for r in Dataset.find(tmp_path).records] == [True, False]
