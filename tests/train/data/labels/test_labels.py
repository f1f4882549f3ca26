import shutil
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ictalink
from edge_runtime import InputError
from edge_runtime.features.montage import DOUBLE_BANANA
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.labels.corpora.wfdb import read_seizures
from ictalink_train.data.labels.meanings import Meaning
from ictalink_train.data.labels.parsing.times import Timing, parse_moment
from tests.caps import capped
from tests.eeg_forms import Signal, csv_text, edf_bytes, night, noise, write

SEIZURES = ((20, 50.5), (100, 130))
SIENA = """PN06
Seizure n 1
File name: PN06-1.edf
Registration start time: 23.59.30
Registration end time:  00.02.50
Seizure start time: 23.59.50
Seizure end time: 00.00.20

Seizure n 2
Start time: 00.01.10
End time: 00.01.40
"""


def seizures(folder):
    return {record.name: record.seizures for record in Dataset.find(folder).records}


def wfdb(*spans):
    data, at = b"\0\x58\x17\xfc## time resolution: 256\0", 0
    for n, second in enumerate(edge for span in spans for edge in span):
        step, at = round(second * 256) - at, round(second * 256)
        data += struct.pack("<4H", 59 << 10, *divmod(step, 2**16), (32 + n % 2) << 10)
    return data + b"\0\0"


@pytest.fixture(scope="module")
def index(real_data):
    return {r["name"]: r for r in ictalink.inspect_data(real_data / "chbmit-index")["records"]}


def test_the_only_disagreement_in_chb_mits_index_is_chb07_18_for_chb07_19(index):
    warned = {name: record["warnings"] for name, record in index.items() if record["warnings"]}
    assert list(warned) == ["chb07_18", "chb07_19"]
    assert "RECORDS-WITH-SEIZURES lists chb07_18, which has no seizure" in warned["chb07_18"][0]
    assert index["chb07_19"]["seizures"] == [[13688, 13831]]


def test_every_record_of_chb_mit_gives_the_standard_channels(index):
    assert {len(record["mapping"]) for record in index.values()} == {18}
    assert all(all(record["mapping"].values()) for record in index.values())
    assert index["chb12_27"]["mapping"]["FP1-F7"] == "(FP1-CS2) - (F7-CS2)"
    assert index["chb12_28"]["mapping"]["P7-O1"] == "(P7) - (01)"


def test_chb_mits_odd_names_and_times_are_read(index):
    assert index["chb02_16+"]["seizures"] == [[2972, 3053]]
    assert (index["chb24_01"]["duration_s"], len(index["chb24_01"]["seizures"])) == (None, 2)
    assert max(record["duration_s"] or 0 for record in index.values()) < 4.1 * 3600


def test_the_binary_labels_of_chb01_are_those_of_its_summary(real_data, index):
    paths = list((real_data / "chbmit-index/chb01").glob("*.seizures"))
    assert len(paths) == 7
    for path in paths:
        assert (
            list(map(list, read_seizures(path).of(Meaning.SEIZURE)))
            == index[path.name[:8]]["seizures"]
        )


def test_sienas_own_list_is_read_and_its_flaws_are_named_by_line(real_data):
    records = ictalink.inspect_data(real_data / "formats/siena")["records"]
    assert [record["seizures"] for record in records] == [
        *([[1143, 1213]], [[1220, 1274]], [[765, 4425]], [[1006, 1080]], [[904, 971]])
    ]
    assert "PN00.txt, line 44, has a seizure from 1143 to 1213 s" in records[0]["problem"]
    assert records[0]["mapping"]["F7-T7"] == "(EEG F7) - (EEG T3)"
    assert "line 58, has a seizure from 765 to 4425 s, but PN00-3.edf" in records[2]["warnings"][0]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("", "", ""),
        ("23.59.50", "23:59.50", ""),
        ("time: 23.59.30", "time:2 3.59.30", ""),
        ("23.59.50", "23.59.44 (CLINICAL ONSET); 23.59.50 (ELECTRIC ONSET)", ""),
        ("00.00.20", "00.00.20 opure 00.00.11", "line 7 has two times"),
        ("PN06-1", "PNO6-1", "PNO6-1.edf is taken to be PN06-1.edf"),
        ("PN06-1", "PN06-", "PN06-.edf is taken to be PN06-1.edf"),
        ("23.59.30", "20.59.30", "10800 s off that in its header, and the header's is used"),
    ],
)
def test_the_slips_in_sienas_lists_are_read_across_midnight(tmp_path, old, new, warning):
    write(tmp_path, {"Seizures-list-PN06.txt": SIENA.replace(old, new), "PN06-1.edf": night()})
    (record,) = Dataset.find(tmp_path).records
    assert (record.patient, record.seizures) == ("PN06", ((20, 50), (100, 130)))
    assert warning in "".join(record.warnings) and bool(warning) == bool(record.warnings)


SHEETS = [
    "record,start,end\na,20,50.5\na,100,130\nb,,\n",
    "Night 1;;\r\n;;\r\nRECORD;START;END\r\nA.EDF;20;50,5\r\n;;\r\na;100;130\r\nb;-;-\r\n",
    "File name\tSeizure onset (s)\tDuration\na.edf\t20\t30.5\na.edf\t100 s\t30\nb.edf\tn/a\tn/a",
    "record start end\na 20 50.5\na 100 130\nb\n",
    "end_ms|start_ms|file\n50500|20000|C:\\eeg\\a.edf\n130000|100000|eeg/a\n||b\n",
    "record,start,end\na,23:59:50,00:00:20.5\na,0:01:10,24:01:40\nb,,\n",
    "record,start,end\na,11:59:50 PM,12:00:20.5 AM\na,00.01.10,00.01.40\nb,,\n",
    "record,start,end\na,0:00:20,0:00:50.5\na,1:40,2:10\nb,,\n",
    "record,start,end\na,2076-11-06 23:59:50,07/11/2076 00:00:20.5\na,100,130\nb,,\n",
    "record;start;end\na;6 Nov 2076 23:59:50;November 7, 2076 0:00:20.5\na;100;130\nb;;\n",
    "record,start,end,type\na,20,50.5,Focal\na,100,130,sz\na,5,9,artefact\nb,0,200,No seizure\n",
    'record,note,start,end\na,"fell,\n3 times",20,50.5\na,5" cut,100,130\nb,,,\n',
    'record,start,end,note\na,20,50.5,"\na,100,130,"\nb,,,\n',
]


@pytest.mark.parametrize("text", SHEETS, ids=range(len(SHEETS)))
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_sheet_is_read_however_it_was_typed(tmp_path, text, encoding):
    files = {f"{name}.edf": night() for name in "abc"}
    write(tmp_path, {**files, "Anfälle.csv": text.encode(encoding)})
    assert seizures(tmp_path) == {"a": SEIZURES, "b": (), "c": None}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a;50;20", "a seizure cannot run from 50 to 20 s: it must end after it starts"),
        ("a;00:00:20;23:59:50;\na;23:59:40;23:59:45", "cannot run from 50 to 20 s"),
        ("a;-5;20", "it starts before its record"),
        ("a;190;230", "has a seizure from 190 to 230 s, but a.edf lasts 200 s"),
        ("a;0,99988;0,99999", "are the times in days"),
        ("a;20;", "a number is missing"),
        ("a;;;sz", "'sz' has no times"),
        ("a;#N/A;#N/A", "'#N/A' is not a number"),
        (";20;30", "the row names no record"),
        ("a;1.250;1.300", "1.250 could be 1250 or 1.2500"),
        ("a;00:00:20;00:00:30", r"name the column `start \(clock\)` or `start \(elapsed\)`"),
        ("a;20;30;" + "x" * 100_000, "over 100,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_doubtful_row_is_named_with_file_and_line(tmp_path, rows, message):
    write(tmp_path, {"a.edf": night(), "labels.csv": f"record;start;end;type\n\n{rows}\n"})
    with pytest.raises(InputError, match=rf"labels\.csv, line 3\b.*{message}"):
        Dataset.find(tmp_path).usable()


@pytest.mark.parametrize(("word", "span"), [("clock", (50, 60)), ("elapsed", (20, 30))])
def test_the_header_settles_what_a_time_means(tmp_path, word, span):
    write(tmp_path, {"a.edf": night(), "a.csv": f"start ({word}),end\n00:00:20,00:00:30\n"})
    assert seizures(tmp_path) == {"a": (span,)}


def test_a_name_that_is_not_found_is_said_and_never_opened(tmp_path, caplog):
    sheet = "record,start,end\nrun_1,20,30\n../secret.edf,5,9\n"
    write(tmp_path, {"secret.edf": night(), "x/run_01.edf": night(), "x/labels.csv": sheet})
    assert seizures(tmp_path / "x") == {"run_01": ((20, 30),)}
    assert "labels.csv, line 3: there is no recording 'secret.edf'" in caplog.text


def test_one_sheet_serves_several_patients_from_any_level(tmp_path):
    sheet = "patient,record,start,end\np1,night,20,30\np2,night,40,50\n"
    write(tmp_path, {"p1/night.edf": night(), "p2/night.edf": night(), "labels.csv": sheet})
    both = [("p1", ((20, 30),)), ("p2", ((40, 50),))]
    for path, expected in {".": both, "p2": both[1:], "p1/night.edf": both[:1]}.items():
        assert [(r.patient, r.seizures) for r in Dataset.find(tmp_path / path).records] == expected


def test_a_sheet_that_is_not_understood_is_pointed_out(tmp_path, caplog):
    write(tmp_path, {"a.edf": night(), "seizures.xlsx": b"PK"})
    assert seizures(tmp_path) == {"a": None}
    assert "seizures.xlsx is not read" in caplog.text


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        (
            [(20, 30.5, "Seizure"), (100, 30, "focal SZ #2"), (110, None, "seizure spreads")],
            SEIZURES,
        ),
        (
            [
                *((20, None, "Seizure onset"), (50.5, None, "Seizure end")),
                *((100, 0, "SzStart"), (130, 0, "end of seizure"), (131, 20, "post-ictal")),
            ],
            SEIZURES,
        ),
        ([(0, 200, "bckg")], ()),
        ([(5, 1, "Eyes closed"), (9, None, "not a seizure")], None),
        ([], None),
    ],
)
def test_annotations_are_labels_only_where_they_speak_of_seizures(tmp_path, notes, expected):
    assert seizures(write(tmp_path, {"a.edf": night(*notes)})) == {"a": expected}


@pytest.mark.parametrize(
    ("note", "warning"),
    [
        ((20, None, "Seizure, Jane fell"), "the seizure at 20 s has no duration and no end"),
        ((20, None, "Seizure end"), "a seizure ends at 20 s, and has no start"),
        ((20, 5, "Jane: seizure?"), "'…: seizure?' may or may not be a seizure"),
    ],
)
def test_an_unfinished_annotation_leaves_its_record_unlabelled(tmp_path, note, warning):
    (record,) = ictalink.inspect_data(write(tmp_path, {"a.edf": night(note)}))["records"]
    assert record["seizures"] is None and warning in record["warnings"][0]
    assert "Jane" not in str(record)


def test_a_file_of_annotations_alone_labels_its_recording(tmp_path):
    empty = [Signal("EDF Annotations", noise()[0].values[:256] * 0)]
    notes = edf_bytes(empty, kind="EDF+C", notes=[(10, 5, "sz")], time="23.59.40")
    assert seizures(write(tmp_path, {"a.edf": night(), "a_sz.edf": notes})) == {"a": ((20, 25),)}


def test_sources_that_disagree_are_both_named_and_the_sheet_wins(tmp_path, caplog):
    summary = "File Name: a.edf\nNumber of Seizures in File: 0\n"
    files = {"a.edf": night((5, 5, "sz")), "b.edf": night(), "p-summary.txt": summary}
    files |= {"a.edf.seizures": wfdb((40, 50)), "b.edf.seizures": wfdb(*SEIZURES)}
    assert seizures(write(tmp_path, files)) == {"a": (), "b": SEIZURES}
    write(tmp_path, {"mine.csv": "record,start,end\na,20,30\n"})
    assert Dataset.find(tmp_path).usable()[0].seizures == ((20, 30),)
    said = caplog.text.replace(f"{tmp_path}/", "")
    assert "no seizure in p-summary.txt, and 1 seizure(s) (40-50 s) in a.edf.seizures" in said
    assert "(20-30 s) in mine.csv, and no seizure in p-summary.txt" in said
    assert "(20-30 s) in mine.csv, and 1 seizure(s) (5-10 s) in a.edf" in said


def test_the_records_that_chb24s_summary_lacks_are_unlabelled(real_data, tmp_path):
    shutil.copy(real_data / "chbmit-index/chb24/chb24-summary.txt", tmp_path)
    assert seizures(write(tmp_path, {"chb24_02.edf": night()}))["chb24_02"] is None


def test_csv_signals_make_a_dataset_and_gaps_are_not_learnt_from(tmp_path):
    broken = edf_bytes(noise(), kind="EDF+D", starts=[0, 1, 5, 6])
    files = {"a.csv": csv_text(noise()), "b.csv": csv_text(noise(["ch1", "ch2"])), "c.edf": broken}
    write(tmp_path, {**files, "labels.csv": "record,start,end\na,1,2\nb,,\nc,,\n"})
    found = {r.name: r.usable_windows().tolist() for r in Dataset.find(tmp_path, 256).usable()}
    assert found == {"a": [1] * 4, "b": [1] * 4, "c": [1, 1, 0, 0, 0, 1, 1]}


def test_inspect_maps_a_bundles_channels(tmp_path, small):
    wanted = small.bundle.spec.front_end.channels
    first, second = wanted[0].split("-")
    files = {"a.bdf": edf_bytes(noise([f"{second}-LE", f"{first}-LE"]), width=3), "b": small.data}
    (record,) = ictalink.inspect_data(write(tmp_path, files), bundle=tmp_path / "b")["records"]
    assert record["mapping"] == {wanted[0]: f"({first}-LE) - ({second}-LE)", wanted[1]: None}
    assert tuple(ictalink.inspect_data(tmp_path)["records"][0]["mapping"]) == DOUBLE_BANANA


@given(st.integers(0, 86399), st.integers(0, 80000), st.sampled_from(":."))
def test_any_time_of_day_is_placed_after_any_start(start_s, at_s, joint):
    clock_s = (start_s + at_s) % 86400
    text = joint.join([f"{clock_s // 3600}", f"{clock_s // 60 % 60:02}", f"{clock_s % 60:02}"])
    assert Timing(start_s, None, 80000).place(parse_moment(text), by_clock=True) == at_s


@given(st.lists(st.integers(0, 10**6), min_size=2, max_size=8, unique=True))
def test_any_seizures_survive_the_binary_format(tmp_path_factory, edges):
    spans = tuple(zip(sorted(edges)[::2], sorted(edges)[1::2], strict=False))
    folder = write(tmp_path_factory.getbasetemp() / "wfdb", {"a": wfdb(*spans)})
    assert read_seizures(folder / "a").of(Meaning.SEIZURE) == spans


SOUND = {
    "p-summary.txt": "File Name: a.edf\nFile Start Time: 1:21:39\nNumber of Seizures in File: 1\n"
    "Seizure Start Time: 20 seconds\nSeizure End Time: 30 seconds\n",
    "Seizures-list-p.txt": SIENA.replace("PN06-1", "a"),
    "labels.csv": "record,start,end,type\na,23:59:50,0:00:20,sz\na,1.1.2076 0:01:10,130,\n",
    "sub-1_events.tsv": "onset\tduration\teventType\n20\t10\tsz\n50\tn/a\tfalse_alarm\n",
    "a.tse": "version = tse_v1.0.0\n\n0.0 20.0 bckg 1.0\n20.0 30.0 fnsz 1.0\n",
    "a_annotations.txt": "Onset,Duration,Annotation\n+20.0,,Sz onset\n+30.0,,Sz end\n+40,5,blink\n",
    "flags.csv": "file;start;end;seizure;note\na;0;20;0;\na;20;30,5;1;fell\n",
    "a_a1.tsv": "# Subject: a\n\n20\t30\tFIA\tHem:R\n",
    "annotations_2017_A.csv": "1,2\n" + "0,1\n1,\n1,\n0,\n",
    "a.edf.seizures": wfdb(*SEIZURES),
    "a.edf": night((20, None, "sz start"), (30, None, "sz end"), (40, 5, "sz"), seconds=60),
    "RECORDS-WITH-SEIZURES": "p/a.edf\n",
}
SLIPS = [
    b"",
    b"\n",
    b'"',
    b",",
    b";",
    b":",
    b"-",
    b"9" * 5000,
    b"1e999",
    b"\0",
    b"\xff",
    b"/",
    b" ",
]


@pytest.mark.parametrize("name", SOUND)
@given(
    st.lists(st.tuples(st.integers(0, 250), st.integers(0, 9), st.sampled_from(SLIPS)), max_size=4)
)
@pytest.mark.slow
@capped()
def test_damaged_labels_are_read_or_explained(tmp_path_factory, name, edits):
    data = bytearray(SOUND[name] if isinstance(SOUND[name], bytes) else SOUND[name].encode())
    for at, length, slip in edits:
        at = 800 + at % 80 if name == "a.edf" else at % (len(data) + 1)
        data[at : at + (len(slip) if name == "a.edf" else length)] = slip
    signal = "sub-1_eeg.edf" if "sub" in name else "eeg1.edf" if "2017" in name else "a.edf"
    folder = tmp_path_factory.getbasetemp() / "damaged" / name / "p"
    found = Dataset.find(write(folder, {signal: night(), name: bytes(data)})).records
    assert all(f"p/{name}" in record.problem for record in found if record.problem)
    assert all(0 <= a < b for record in found for a, b in record.seizures or ())
    assert all(record.path.parent == folder for record in found)
