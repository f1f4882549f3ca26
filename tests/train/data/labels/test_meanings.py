import pytest
from hypothesis import given
from hypothesis import strategies as st

import ictalink
from ictalink_train.data.labels.meanings import Meaning, meaning_of, without_names
from tests.caps import capped
from tests.eeg_forms import night, write

WORDS = {
    Meaning.SEIZURE: "sz|sz_foc_a|sz_foc_ia_m_hyperkinetic|sz_gen_m_tonicClonic|sz_uo_nm|Seizure 2|"
    "SZ1|tonic-clonic seizure|ictal|GTCS|absence|fnsz|Seizure, fell out of bed|Seizure #3|"
    "seizure with muscle artifact|non-convulsive seizure|focal onset seizure|Comment/Seizure|"
    "Seizure (left temporal)|Patient has a seizure|Seizure@@F7|seizure during sleep|"
    "SZ EVENT # (EEG SZ)|Seizure, no movement|Focal impaired awareness seizure|FBTCS|"
    "Seizure left arm jerking|Seizure type: FIAS|Seizure, Fp1|Seizure no 2|Seizure, EEG only|"
    "focal seizure without impaired awareness",
    Meaning.START: "sz onset|Seizure start|SzStart|eeg sz start|onset|EEG onset|onset of seizure|"
    "sz_on|IctalOnset|Stimulus/sz onset|"
    "Seizure 2 onset|seizure_onset|Ictal onset T7|clinical onset|Seizure: begins|start seizure",
    Meaning.END: "sz offset|Seizure end|SeizureEnd|eeg sz end|offset|end of seizure|Sz off|"
    "Seizure 2 stops|EEG end|Seizure finished|seizure resolves",
    Meaning.BACKGROUND: "bckg|seizure-free|non_seizure|No seizure|inter-ictal|not a seizure|"
    "nonseizure|absence of seizures|Seizure: no|no EEG seizure",
    Meaning.FALSE_ALARM: "false_alarm|False positive",
    Meaning.IGNORED: "ignore|ignore_gap|BAD_ACQ_SKIP",
    Meaning.UNREVIEWED: "ignore_marked_seizure|ignore_near_seizure|ignore_unreviewed_alarm",
    Meaning.MIMIC: "Seizure-like artifact|PNES|non-epileptic seizure|psychogenic seizure|BAD_blink|"
    "pseudoseizure|chewing|Artefakt|artifact, not a seizure|rhythmic artifact|electrode pop|"
    "artifact mimicking seizure|nonepileptic event",
    Meaning.CONTEXT: "eyes open|Recording starts|sleep onset|postictal|post-seizure slowing|impd|"
    "Seizure medication given|seizure precautions|Photic 10 Hz|Sleep stage N2|spike|preictal|"
    "Stimulus/S  1|anti-seizure drug|interictal spike|inter-ictal spikes|Seizure onset zone|"
    "Seizure monitoring started",
    Meaning.UNCLEAR: "seizure?|possible seizure|Seizure button|seizure-like activity|Anfall|spell|"
    "r/o seizure|seizure vs artifact|PNES?|BAD_seizure|Seizure onset?|Seizure detection|siezure|"
    "no clinical seizure|Seizure artifact|event|aura|SZ EVENT # (PB SZ)|crise|seizure threshold|"
    "no seizure?|probably not a seizure|seizure, artifact|no seizure end|seizure=0|"
    "seizure - cancelled|Seizure: not seen|Seizure (none seen)|Seizure with no EEG change|"
    "Seizure: negative|Last seizure: 3 days ago|Seizure (chewing artifact)|Seizure (simulated)|"
    "Seizure on video only|Seizure: N/A|patient seizing, nurse called",
    Meaning.SORT: "focal|left temporal|myoclonic",
    Meaning.UNKNOWN: "size|T1|2|AD1-4|start|absence of alpha|clonic movements|eye deviation|"
    "3 Hz spike and wave",
}


@pytest.mark.parametrize("meaning", WORDS)
def test_words_have_one_meaning(meaning):
    found = {text: meaning_of(text) for text in WORDS[meaning].split("|")}
    assert found == dict.fromkeys(found, meaning)


def test_a_users_own_words_are_a_seizures_with_their_start_and_end():
    texts = "anfall", "Anfall Beginn", "Anfall Ende", "Anfall?", "2", "stage 2"
    assert [meaning_of(text, ("Anfall", "2")).name for text in texts] == [
        *("SEIZURE", "START", "END", "UNCLEAR", "SEIZURE", "CONTEXT")
    ]


def test_an_annotation_is_shown_without_names_and_dates():
    assert without_names("Seizure of Harry, 02.05.1951") == "Seizure of …, …"
    assert without_names("Seizure-like artifact") == "Seizure-like artifact"


@given(
    st.lists(
        st.sampled_from(["sz", "focal", "onset", "a", "1", ",", "?", "no", "bad", "-", "é"]),
        max_size=90,
    )
)
@capped()
def test_any_words_have_some_meaning(parts):
    assert meaning_of(" ".join(parts)) in Meaning


def as_bids(notes):
    rows = "".join(f"{at}\t{'n/a' if s is None else s}\t{text}\n" for at, s, text in notes)
    return {"sub-1_eeg.edf": night(), "sub-1_events.tsv": "onset\tduration\ttrial_type\n" + rows}


def as_export(notes):
    rows = "".join(f"+{at}.0000000,{s or ''},{text}\n" for at, s, text in notes)
    return {"a.edf": night(), "a_annotations.txt": "Onset,Duration,Annotation\n" + rows}


def as_annotations(notes):
    return {"a.edf": night(*notes)}


@pytest.fixture(params=[as_bids, as_export, as_annotations])
def read(request, tmp_path):
    def read(*notes, **options):
        folder = write(tmp_path, request.param(notes))
        return ictalink.inspect_data(folder, **options)["records"][0]

    return read


@pytest.mark.parametrize(
    ("notes", "seizures"),
    [
        ([(20, 0, "sz onset"), (50, 0, "sz offset")], [[20, 50]]),
        ([(20, 0, "onset"), (30, 0, "staring"), (50, 0, "offset"), (150, 0, "AD1")], [[20, 50]]),
        ([(20, 0.002, "EEG onset"), (28, 0, "clinical onset"), (50, 0, "Sz end")], [[20, 50]]),
        ([(20, 1, "Seizure onset"), (50, 1, "Seizure end")], [[20, 50]]),
        ([(20, 30, "Seizure"), (50, 0, "Seizure end"), (55, 0, "Seizure button")], [[20, 50]]),
        ([(20, 30, "sz"), (90, 9, "Seizure-like artifact"), (120, 9, "PNES")], [[20, 50]]),
        ([(0, 200, "bckg"), (90, 9, "blink")], []),
        ([(20, 0, "Seizure")], None),
        ([(20, 0, "sz onset"), (40, 0, "sz onset"), (50, 0, "sz offset")], None),
        ([(20, 0, "sz onset"), (150, 9, "sz")], None),
        ([(20, 30, "sz"), (150, 0, "sz offset")], None),
        ([(20, 30, "onset")], None),
        ([(20, 1, "Seizure onset")], None),
        ([(20, 30, "Seizure onset")], [[20, 50]]),
        ([(20, 1, "Seizure"), (50, 1, "Seizure end")], [[20, 50]]),
        ([(20, 30, "tonic posturing in sleep")], None),
        ([(20, 30, "sz"), (150, 9, "possible seizure")], None),
        ([(0, 20, "bckg"), (20, 30, "Xq"), (50, 150, "bckg")], None),
    ],
)
def test_every_source_takes_the_same_notes_alike(read, notes, seizures):
    record = read(*notes)
    assert (record["seizures"], record["problem"]) == (seizures, None)
    assert seizures is not None or "no labels" in record["warnings"][0]


@pytest.mark.parametrize(
    ("text", "warns"),
    [("Seizure (bogus)", True), ("Seizure, left arm", False), ("sz_foc_ia_m_hyperkinetic", False)],
)
def test_unknown_words_after_a_seizure_get_a_warning(read, text, warns):
    record = read((20, 30, text))
    assert record["seizures"] == [[20, 50]]
    assert ["unknown words" in warning for warning in record["warnings"]] == [True] * warns


def test_unclear_words_are_named_and_a_seizure_label_settles_them(read):
    notes = (20, 30, "Xq"), (90, 5, "Zv"), (120, 5, "blink"), (150, 9, "Xq?")
    unsettled, settled = read(*notes), read(*notes, seizure_label="xq")
    assert unsettled["seizures"] is None
    assert (
        "'Xq', 'Zv'" in unsettled["warnings"][0] and "--seizure-label" in unsettled["warnings"][0]
    )
    assert (settled["seizures"], settled["ignored"]) == ([[20, 50]], [[150, 159]])
    assert settled["words"] == {
        **{"Xq": "seizure", "Zv": "passed_over", "blink": "passed_over", "Xq?": "unclear"}
    }
