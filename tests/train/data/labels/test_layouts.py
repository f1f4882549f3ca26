"""Sheets with more than times, other programs' exports, and the layouts of public data sets."""

import datetime

import mne
import numpy as np
import openpyxl
import pytest

import ictalink
from edge_runtime import InputError
from ictalink_train.data.dataset import Dataset
from tests.eeg_forms import edf_bytes, night, noise, write


def records(folder, **options):
    return {r["name"]: r for r in ictalink.inspect_data(folder, **options)["records"]}


def seizures(folder, **options):
    return {name: record["seizures"] for name, record in records(folder, **options).items()}


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("seizure", "1", "0"),
        ("Is_Seizure", "TRUE", "FALSE"),
        ("Seizure?", "yes", "no"),
        ("label", "1.0", "0.0"),
        ("confirmed", "y", "n"),
        ("seizure", "VRAI", "FAUX"),
        ("artifact", "0", "1"),
        ("isSeizure", "True", "False"),
        ("Seizure (1=yes)", "1.00", "0.00"),
        ("seizure", "✓", "✗"),
        ("seizure", "present", "absent"),
        ("Number of seizures", "1", "0"),
        ("ignore", "0", "1"),
        ("event_id", "seizure", "blink"),
        ("annotator_label", "sz", "bckg"),
        ("SeizureType", "focal", "PNES"),
        ("Seizure Type", "FIAS", "PNES"),
        ("Seizure Type", "hypermotor", "non-epileptic"),
        ("description", "Seizure", "BAD_blink"),
        ("Ereignis", "seizure", "chewing"),
        ("comment", "seizure", "artifact"),
        ("type,note", "sz,jerks of the left arm", "artefact,"),
        ("seizure,asleep,reviewer", "1,0,A", "0,1,B"),
    ],
)
def test_a_row_that_is_marked_as_no_seizure_is_none(tmp_path, header, yes, no):
    sheet = f"file,start,end,{header}\na,5,9,{no}\na,20,50,{yes}\n"
    assert seizures(write(tmp_path, {"a.edf": night(), "x.csv": sheet})) == {"a": [[20, 50]]}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("notes", ("during sleep", "chewing, then arm movements")),
        ("Seizure number", ("0", "1")),
        ("seizure", ("1", "2")),
        ("channel,video", ("EMG,1", "T7,0")),
        ("state", ("asleep", "awake")),
        ("type", ("", "focal")),
        ("channel,focus", ("Fp1,FP2-F8", "T7,Fpz")),
        ("split,source", ("test,simulated", "train,clinic")),
        ("reviewer,notes", ("Ann,postictal confusion", "Bo,no movement")),
    ],
)
def test_columns_that_describe_seizures_take_none_away(tmp_path, header, cells):
    sheet = f"file,start,end,{header}\na,5,9,{cells[0]}\na,20,50,{cells[1]}\n"
    found = seizures(write(tmp_path, {"a.edf": night(), "x.csv": sheet}))
    assert found == {"a": [[5, 9], [20, 50]]}


@pytest.mark.parametrize(
    ("header", "doubtful", "clear", "named", "label"),
    [
        ("type", "twitch", "sz", "'twitch'", "twitch"),
        ("Seizure Type", "Xq", "focal", "'Xq'", "Xq"),
        ("class", "2", "sz", "'2'", "2"),
        ("Kohtaus", "0", "1", "'kohtaus = 0'", None),
        ("status", "rejected", "sz", "'rejected'", None),
        ("Typ", "Anfall", "sz", "'Anfall'", "Anfall"),
        ("comment", "was only chewing", "fell", "'was only chewing'", None),
        ("seizure", "", "1", "'(blank)'", None),
        ("notes", "probably an artifact", "fell", "'probably an artifact'", None),
        ("notes", "no EEG correlate", "fell", "'no EEG correlate'", None),
        ("notes", "do not use", "fell", "'do not use'", None),
        ("confidence", "unsure", "high", "'unsure'", None),
        ("Reviewer 1", "no", "yes", "'reviewer 1 = no'", None),
        ("тип", "артефакт", "sz", "'артефакт'", "артефакт"),
        ("type,seizure", "sz,0", "sz,1", "'sz, seizure = 0'", None),
    ],
)
def test_a_doubtful_row_leaves_its_record_alone_unlabelled(
    tmp_path, header, doubtful, clear, named, label
):
    sheet = f"file,start,end,{header}\na,5,9,{doubtful}\na,60,70,{clear}\nb,20,50,{clear}\n"
    summary = "File Name: a.edf\nNumber of Seizures in File: 0\n"
    write(tmp_path, {"a.edf": night(), "b.edf": night(), "x.csv": sheet, "p-summary.txt": summary})
    assert seizures(tmp_path) == {"a": None, "b": [[20, 50]]}
    assert f"{named} may or may not be a seizure" in records(tmp_path)["a"]["warnings"][0]
    assert not label or [5, 9] in seizures(tmp_path, seizure_label=[label])["a"]


@pytest.mark.parametrize("name", ["a_annotations.csv", "a.txt", "a-annot.fif", "labels.csv"])
@pytest.mark.parametrize("dated", [True, False])
def test_annotations_that_mne_saves_are_read_back(tmp_path, name, dated):
    raw = mne.io.read_raw_edf(write(tmp_path, {"a.edf": night()}) / "a.edf", verbose="error")
    start = raw.info["meas_date"] if dated else None
    texts = ["BAD_blink", "seizure", "seizure"]
    mne.Annotations([0, 20.5, 100], [3, 22, 10], texts, start).save(tmp_path / name)
    assert seizures(tmp_path) == {"a": [[20.5, 42.5], [100, 110]]}


@pytest.mark.parametrize(
    "rows",
    [
        "Onset,Annotation\n+20.0000000,Seizure onset\n+50.0000000,Seizure end\n",
        "Onset,Duration,Annotation\n+0:00:00.000,,Recording starts\n+0:00:20.000,30,Seizure\n",
        "Onset;Duration;Annotation\n23:59:50;30;Seizure\n",
        "Onset\tDuration\tAnnotation\n2076-11-06T23:59:50.000\t30\tSeizure\n",
        "onset,duration,description\n2076-11-06 23:59:50+00:00,30.0,seizure\n",
        "time,event\n20,sz start\n50,sz end\n",
    ],
)
def test_an_export_is_read_in_each_form_of_time(tmp_path, rows):
    assert seizures(write(tmp_path, {"a.edf": night(), "a_annotations.txt": rows})) == {
        "a": [[20, 50]]
    }


def test_an_export_that_never_speaks_of_seizures_does_not_declare_a_record_free_of_them(tmp_path):
    rows = "Onset,Duration,Annotation\n+0,,Recording starts\n+5,3,Eyes closed\n"
    (record,) = records(write(tmp_path, {"a.edf": night(), "a_annotations.txt": rows})).values()
    assert record["seizures"] is None and "add bckg" in record["warnings"][0]


@pytest.mark.parametrize("name", ["sub-1_eeg_edited.edf", "sub-1_annotations.txt"])
def test_a_correction_goes_before_the_events_file_and_keeps_its_bad_stretches(tmp_path, name):
    rows = "0\t90\tignore_unreviewed_alarm\n30\t9\tfalse_alarm\n120\t9\tfalse_alarm\n"
    rows += "150\t5\tignore_gap\n"
    export = "Onset,Duration,Annotation\n+20,30,Seizure\n"
    files = {"sub-1_eeg.edf": night(), "sub-1_events.tsv": "onset\tduration\teventType\n" + rows}
    files[name] = night((20, 30, "Seizure")) if name.endswith(".edf") else export
    (record,) = records(write(tmp_path, files)).values()
    found = [record[key] for key in ("seizures", "false_alarms", "ignored")]
    assert found == [[[20, 50]], [[120, 129]], [[150, 155]]]


def test_a_seizure_that_is_marked_in_an_unreviewed_stretch_is_learnt_from(tmp_path):
    rows = "0\t90\tignore_near_seizure\n20\t30\tsz\n45\t2\tignore_gap\n"
    files = {"sub-1_eeg.edf": night(), "sub-1_events.tsv": "onset\tduration\ttrial_type\n" + rows}
    (recording,) = Dataset.find(write(tmp_path, files)).usable()
    assert recording.ignored == ((0, 20), (45, 47), (50, 90))


def test_an_annotation_keeps_its_own_time_where_no_nul_comes_before_it(tmp_path):
    data = night((20.9, None, "Seizure onset"), (45.8, None, "Seizure end"))
    run_on = data.replace(b"\x14\0+20.9", b"\x14+20.9").replace(b"\x14\0+45.8", b"\x14+45.8")
    run_on = run_on.replace(b"Seizure end\x14", b"Seizure end\x14\0\0")
    assert seizures(write(tmp_path, {"a.edf": run_on})) == {"a": [[20.9, 45.8]]}


def test_seizeit1s_labels_are_read_and_a_seizure_without_an_end_is_not_guessed(tmp_path, caplog):
    files = {f"r{n}.edf": night() for n in (1, 2, 3)}
    files |= {"r1_a1.tsv": "# x\n\n20\t44\tFIA\tHem:R, Orig:Temp\n90\t99\tNC\t\n", "r2_a1.tsv": "#"}
    files |= {"r3_a1.tsv": "20\tNone\tFA\tHem:L\n", "r1_a2.tsv": "5\t9\tFA\n"}
    assert seizures(write(tmp_path, files)) == {"r1": [[20, 44], [90, 99]], "r2": [], "r3": None}
    assert "r1_a2.tsv is not read" in caplog.text
    assert "line 1" in records(write(tmp_path, {"r2_a1.tsv": "#REF!\t44\tFIA\n"}))["r2"]["problem"]


def test_helsinkis_seizures_are_those_on_which_the_experts_agree(tmp_path):
    def table(start_s):
        seconds = (f"{'0' * (n < 100)},{int(start_s <= n < 50)}\n" for n in range(200))
        return "1,12\n" + "".join(seconds)

    files = {"eeg1.edf": night(seconds=100), "eeg12.edf": night()}
    files |= {"annotations_2017_A.csv": table(20), "annotations_2017_B.csv": table(25)}
    first, second = records(write(tmp_path, files)).values()
    assert (first["seizures"], first["patient"], first["warnings"]) == ([], "eeg1", [])
    assert (second["seizures"], second["ignored"]) == ([[25, 50]], [[20, 25]])


def test_a_workbook_is_read_with_its_times_flags_and_merged_names(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Labels")
    for row in (
        ["Night 1"],
        ["Record", "Start", "End", "Seizure", "Note"],
        ["a", 20.125, 50, True, 'fell,\n"twice"'],
        [None, datetime.time(0, 1, 10), datetime.time(0, 1, 40), True],
        [7, datetime.datetime(2076, 11, 6, 23, 59, 40), datetime.time(23, 59, 50), False],
    ):
        sheet.append(row)
    sheet.merge_cells("A3:A4")
    book.save(write(tmp_path, {"a.edf": night(), "7.edf": night()}) / "Anfälle.xlsx")
    assert seizures(tmp_path) == {"a": [[20.125, 50], [100, 130]], "7": []}


def test_a_workbook_that_would_fill_the_memory_is_named_and_not_read(tmp_path, caplog):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "record"
    book.save(write(tmp_path, {"a.edf": night()}) / "labels.xlsx")
    assert seizures(tmp_path) == {"a": None}
    assert "labels.xlsx is not read: it is a workbook, but it is over the limit" in caplog.text


def test_a_sheet_of_too_many_lines_is_refused_and_absent_records_take_one_line(tmp_path, caplog):
    rows = "record,start,end\n" + "".join(f"b{n},1,2\n" for n in range(300))
    assert seizures(write(tmp_path, {"a.edf": night(), "labels.csv": rows})) == {"a": None}
    assert caplog.messages[0].endswith("line 2: there is no recording 'b0', nor 299 more.")
    write(tmp_path, {"labels.csv": rows + "a,1,2\n" * 100_000})
    with pytest.raises(InputError, match=r"labels\.csv has over 100,000 lines"):
        Dataset.find(tmp_path).usable()


def test_clock_times_in_a_sheet_count_from_the_first_row_of_a_csv_recording(tmp_path):
    rows = "".join(f"2022-05-09 08:15:{n / 16:07.4f},{n % 7 * 9}\n" for n in range(160))
    files = {"a.csv": "time,Cz\n" + rows, "b.edf": edf_bytes(noise())}
    write(tmp_path, {**files, "labels.csv": "record,start,end\na,08:15:02,08:15:07\n"})
    assert seizures(tmp_path)["a"] == [[2, 7]]


def test_a_column_that_is_not_understood_is_named(tmp_path, caplog):
    sheet = "file,start,end,ward,tapahtuma\na,5,9,B,räpäytys\na,20,50,B,kouristus\n"
    folder = write(tmp_path, {"a.edf": night(), "x.csv": sheet})
    assert seizures(folder) == {"a": [[5, 9], [20, 50]]}
    assert "whatever its column 'tapahtuma' says" in caplog.text
    assert seizures(folder, seizure_label="kouristus") == {"a": [[20, 50]]}


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("record,start,end,notes\na,,,not yet reviewed", "has no times"),
        ("record,start,end,notes\na,,,a seizure but the time is unknown", "has no times"),
        ("record,start,end,start2,end2\na,5,9,20,50", "two columns give the start"),
        ("All times in minutes\nrecord,start,end\na,0.2,0.5", "may not be in seconds"),
        ("record,start,end,unit\na,0.2,0.5,min", "may not be in seconds"),
        ("record,start (min),duration\na,0.2,1", "duration may not be in seconds"),
    ],
)
def test_a_sheet_with_two_readings_labels_nothing(tmp_path, sheet, cause):
    record = records(write(tmp_path, {"a.edf": night(), "x.csv": sheet}))["a"]
    assert record["seizures"] is None and cause in record["problem"]


@pytest.mark.parametrize("remark", ["slept well", "no seizures seen", "no events"])
def test_a_harmless_remark_leaves_a_record_free_of_seizures(tmp_path, remark):
    sheet = f"record,start,end,notes\na,,,{remark}"
    assert seizures(write(tmp_path, {"a.edf": night(), "x.csv": sheet})) == {"a": []}


@pytest.mark.parametrize("cell", ["#N/A", "=2*10"])
def test_a_formula_without_a_result_is_not_an_empty_cell(tmp_path, cell):
    book = openpyxl.Workbook()
    for row in (["record", "start", "end"], ["a", cell, cell]):
        book.active.append(row)
    book.save(write(tmp_path, {"a.edf": night()}) / "labels.xlsx")
    assert "line 2: '#N/A' is not a number" in records(tmp_path)["a"]["problem"]


@pytest.mark.parametrize(
    "name", ["a_raw-annot.fif", "a_raw_annotations.txt", "a_raw_annotations.csv"]
)
def test_annotations_of_a_cropped_recording_count_from_its_first_sample(tmp_path, name):
    info = mne.create_info(["F7", "T7"], 64, "eeg")
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 2e-5, (2, 6400)), info, verbose=False)
    raw.set_meas_date(1_700_000_000).set_annotations(mne.Annotations(50, 20, "seizure"))
    raw.crop(30).annotations.save(tmp_path / name)
    raw.set_annotations(None).save(tmp_path / "a_raw.fif", verbose=False)
    assert seizures(tmp_path) == {"a_raw": [[20, 40]]}


@pytest.mark.parametrize(
    ("text", "column", "cell"),
    [
        ("seizure", "confirmed", "0"),
        ("seizure", "is_artifact", "1"),
        ("seizure", "seizure_type", "PNES"),
        ("rest", "seizure", "1"),
        ("sleep", "description", "seizure"),
    ],
)
def test_a_column_against_a_bids_events_type_makes_it_unclear(tmp_path, text, column, cell):
    events = f"onset\tduration\ttrial_type\t{column}\n5\t4\t{text}\t{cell}\n"
    write(tmp_path, {"sub-1_eeg.edf": night(), "sub-1_events.tsv": events})
    assert records(tmp_path)["sub-1_eeg"]["words"] == {f"{text}, {column} = {cell}": "unclear"}


@pytest.mark.parametrize(
    "sheet",
    [
        "Datei;Beginn;Ende\na;20;50",
        "fichier;début;durée\na;20;30",
        "File,SeizureStart,SeizureEnd\na.edf,20,50",
        "file,startMs,endMs\na,20000,50000",
        "file,tmin,tmax\na,20,50",
        "file,EEG onset,EEG offset\na,20,50",
        "file,onset,dur\na,0 days 00:00:20,0 days 00:00:30",
    ],
)
def test_a_sheets_header_is_read_as_people_word_it(tmp_path, sheet):
    assert seizures(write(tmp_path, {"a.edf": night(), "x.csv": sheet})) == {"a": [[20, 50]]}


@pytest.mark.parametrize(("column", "no", "yes"), [("code", "2", "7"), ("notes", "chewing", "Xq")])
def test_a_code_or_a_remark_that_may_tell_the_rows_apart_is_named(
    tmp_path, caplog, column, no, yes
):
    sheet = f"file,start,end,{column}\na,5,9,{no}\na,20,50,{yes}\n"
    folder = write(tmp_path, {"a.edf": night(), "x.csv": sheet})
    assert seizures(folder) == {"a": [[5, 9], [20, 50]]}
    assert f"whatever its column '{column}' says" in caplog.text
    assert seizures(folder, seizure_label=yes) == {"a": [[20, 50]]}


def test_an_events_file_without_rows_gets_a_warning(tmp_path):
    write(tmp_path, {"sub-1_eeg.edf": night(), "sub-1_events.tsv": "onset\tduration\ttrial_type"})
    record = records(tmp_path)["sub-1_eeg"]
    assert record["seizures"] == [] and "it lists no event" in record["warnings"][0]


def test_columns_that_describe_a_bids_seizure_take_nothing_away(tmp_path):
    events = "onset\tduration\teventType\tconfidence\tchannels\tvigilance\twitnessed\tvalue\n"
    events += "20\t30\tsz_foc_ia\t1\tFP1-F7,F7-T7\tasleep\t0\t0\n60\t9\tbckg\t1\tall\tun\t1\t1\n"
    write(tmp_path, {"sub-1_eeg.edf": night(), "sub-1_events.tsv": events})
    assert seizures(tmp_path) == {"sub-1_eeg": [[20, 50]]}
