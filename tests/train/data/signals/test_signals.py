import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ictalink
from edge_runtime import InputError
from edge_runtime.features import SignalFormat
from edge_runtime.features.montage import Montage, find_channel
from ictalink_train.data.cells import parse_number
from ictalink_train.data.signals.edf.annotations import read_annotations
from ictalink_train.data.signals.edf.header import read_header
from ictalink_train.data.signals.int16 import ValueRanges
from ictalink_train.data.signals.signal_file import open_signal_file
from ictalink_train.data.signals.units import microvolts_per
from tests.caps import capped
from tests.eeg_forms import LOSSLESS, Signal, csv_text, each, edf_bytes, noise


def microvolts(edf, channels=None):
    stored = np.concatenate(list(edf.blocks()))
    if channels:
        return Montage(channels, edf.signal)(stored)
    return (stored * edf.signal.gain_uv + edf.signal.offset_uv).T


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signals")

    def save(data, name="a.edf"):
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return folder / name

    return save


@pytest.mark.parametrize("name", LOSSLESS)
def test_each_form_gives_the_same_microvolts_even_beyond_the_digital_range(saved, name):
    signals = noise(["F7-T7", "T8-P8"])
    signals[0].values[:2] = -3000, 3000
    edf = open_signal_file(saved(LOSSLESS[name](signals), name), 256)
    expected = [signal.microvolts for signal in signals]
    np.testing.assert_allclose(microvolts(edf, ["F7-T7", "T8-P8"]), expected, atol=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        *("bipolar.edf", "unipolar.edf", "chb01_01_sample.edf", "siena/PN00/PN00-1.edf"),
        *("mne_test.bdf", "short_psg.edf", "test_subsecond.edf"),
    ],
)
def test_other_peoples_files_are_read_as_pyedflib_reads_them(real_data, name):
    edf = open_signal_file(real_data / "formats" / name)
    left_out = [label for label, _ in edf.left_out]
    with pyedflib.EdfReader(str(edf.path)) as theirs:
        kept = [n for n, label in enumerate(theirs.getSignalLabels()) if label not in left_out]
        assert edf.signal.channels == tuple(map(theirs.getLabel, kept))
        assert {theirs.getSampleFrequency(n) for n in kept} == {edf.signal.rate_hz}
        assert edf.start.replace(microsecond=0) == theirs.getStartdatetime().replace(microsecond=0)
        for n, ours in zip(kept, microvolts(edf), strict=True):
            factor = {"uV": 1, "mV": 1e3, "": 1}[theirs.getPhysicalDimension(n)]
            np.testing.assert_allclose(ours, theirs.readSignal(n) * factor, rtol=0, atol=1e-6)


def test_biosemis_bank_names_are_not_taken_for_the_10_20_system_in_silence(real_data):
    assert "by bank" in open_signal_file(real_data / "formats/mne_test.bdf").warnings[0]


def test_an_exported_csv_is_read_as_numpy_reads_it(real_data):
    path = real_data / "formats/exported-23-channels.csv"
    edf = open_signal_file(path, 256)
    assert (edf.signal.channels[0], edf.duration_s) == ("FP1-F7", 60)
    theirs = np.loadtxt(path, delimiter=",", skiprows=1).T
    np.testing.assert_allclose(microvolts(edf), theirs, rtol=0, atol=0.002)


def test_a_hypnogram_is_explained_and_its_annotations_are_those_of_mne(real_data):
    path = real_data / "formats/SC4001EC-Hypnogram.edf"
    with pytest.raises(InputError, match="annotations and no signal"):
        open_signal_file(path)
    theirs = [(a["onset"], a["duration"], a["description"]) for a in mne.read_annotations(path)]
    assert [(a.at_s, a.duration_s, a.text) for a in read_annotations(read_header(path))] == theirs


@pytest.mark.parametrize(
    ("wanted", "labels", "recipe"),
    [
        ("T8-P8", ["T8-P8", "T8-P8"], ((0, 1),)),
        ("T8-P8", ["ECG", "T8-P8-0", "T8-P8-1"], ((1, 1),)),
        ("FP1-F7", ["Fp1_F7"], ((0, 1),)),
        ("FP1-F7", ["EEG:Fp1 \u2013 F7"], ((0, 1),)),
        ("T7-P7", ["eeg t5-t3"], ((0, -1),)),
        ("P7-O1", ["01", "P7"], ((1, 1), (0, -1))),
        ("C3-P3", ["C3-CS2", "P3-CS2"], ((0, 1), (1, -1))),
        ("C3-P3", ["EEG C3-Ref", "POL P3"], ((0, 1), (1, -1))),
        ("C3-P3", ["C3-LE", "P3-Avg"], None),
        ("F7-P7", ["T7-P7", "F7-T7"], ((1, 1), (0, 1))),
        ("C3-REF", ["C3.."], ((0, 1),)),
        ("C3", ["C3-P3", "EEG C3-LE"], ((1, 1),)),
        ("C3", ["C3-P3"], None),
        ("C3-Avg", ["C3-LE"], None),
        ("C3-C3", ["C3", "C4"], None),
    ],
)
def test_a_channel_is_found_in_any_spelling_or_derived(wanted, labels, recipe):
    assert find_channel(wanted, labels) == recipe


def test_another_reference_stands_in_with_a_warning(saved, caplog):
    signals = noise(["EEG C4-LE", "EEG C3-LE"])
    edf = open_signal_file(saved(edf_bytes(signals))).select(["C3-Avg"], way_out="")
    np.testing.assert_allclose(microvolts(edf, ["C3-Avg"])[0], signals[1].microvolts, atol=1e-3)
    assert "EEG C3-LE for C3-Avg" in caplog.text


@pytest.mark.parametrize(
    ("spellings", "factor"),
    [("uV UV µV \u03bcv [uV] microvol ?V", 1), ("mV MV millivolts", 1e3), ("V volt", 1e6)],
)
def test_units_are_known_in_any_spelling(spellings, factor):
    assert set(map(microvolts_per, spellings.split())) == {factor}


def test_an_eeg_channel_at_another_rate_is_resampled_without_delay(saved):
    wave = [np.rint(1000 * np.sin(np.arange(20 * hz) * 60 / hz)) for hz in (256, 200)]
    signals = [Signal("C3", wave[0]), Signal("C4", wave[1], 200)]
    first, second = microvolts(open_signal_file(saved(edf_bytes(signals))))
    np.testing.assert_allclose(first[30:-30], second[30:-30], atol=1.5)


def test_an_interruption_keeps_its_place_in_time(saved, caplog):
    signals = noise()
    edf = open_signal_file(
        saved(edf_bytes(signals, kind="EDF+D", starts=[0.25, 1.25, 10.75, 11.75]))
    )
    assert (edf.duration_s, edf.gaps_s, edf.flat_seconds()) == (12.5, ((2, 10.5),), 0)
    assert edf.read(2688, 3200)[:, 0].tolist() == signals[0].values[512:].tolist()
    assert "1 gap(s) without signal, 8.5 s in all" in caplog.text


def test_detect_decides_nothing_in_a_gap_and_keeps_the_time_after_it(saved, small, tmp_path):
    always = replace(small.bundle.spec.rule, threshold=1e-9, votes=1, hold_s=0, refractory_s=0)
    bundle = replace(small.bundle, spec=replace(small.bundle.spec, rule=always))
    signals = noise(bundle.spec.front_end.channels, 6)
    path = saved(edf_bytes(signals, kind="EDF+D", starts=[0, 1, 2, 100, 101, 102]))
    alarms = ictalink.detect(path, bundle=saved(bundle.pack(), "b"), out=tmp_path / "e.tsv")
    assert alarms == [(1, 4), (101, 103)]


def test_a_bdf_with_a_large_offset_loses_under_a_tenth_of_a_microvolt(saved):
    values = np.random.default_rng(0).integers(-99_000, 99_000, 256 * 80) + 5_000_000
    signal = Signal("C3", values, physical=(-262144, 262143), digital=(-8388608, 8388607))
    ours = microvolts(open_signal_file(saved(edf_bytes([signal], width=3))))
    np.testing.assert_allclose(ours[0], signal.microvolts, rtol=0, atol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"records": 99_999_999}, "is cut short: it has 4,864 bytes"),
        ({"signals": 9999}, "ends within the header of its 9999 signal"),
        ({"record_s": 0.000001}, "outside 16 to 32768"),
        ({"kind": "EDF+D", "starts": [0, 1, 2, 10**9]}, "over the limit of 60"),
        ({"kind": "EDF+D", "starts": [0, 5, 2, 3]}, "record 3 starts before"),
    ],
)
def test_a_header_that_claims_too_much_is_caught_within_two_megabytes(saved, options, message):
    path = saved(edf_bytes(noise(), **options))
    tracemalloc.start()
    with pytest.raises(InputError, match=message):
        open_signal_file(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 2**20


def test_beyond_256_channels_those_of_the_scalp_are_kept(saved):
    edf = open_signal_file(saved(edf_bytes(noise([*(f"X{n}" for n in range(256)), "Cz"], 1))))
    assert edf.signal.channels[-1] == "Cz"
    assert edf.left_out == (("X255", "is beyond the limit of 256 channels"),)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.slow
def test_four_hours_of_23_channels_are_read_within_40_megabytes(tmp_path, width):
    data = edf_bytes(noise([f"C{n}" for n in range(23)], 1), width=width, records=4 * 3600)
    with (tmp_path / "a.edf").open("wb") as file:
        file.write(data)
        file.truncate(24 * 256 + 4 * 3600 * 23 * 256 * width)
    tracemalloc.start()
    samples = sum(map(len, open_signal_file(tmp_path / "a.edf").blocks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert samples == 4 * 3600 * 256
    assert peak < 40 * 2**20


@pytest.mark.parametrize(
    ("text", "rate_hz", "message"),
    [
        (csv_text(noise()), None, "has no time column.*\n.*--rate 256"),
        (csv_text(noise(), time=True), 200, r"has 256 Hz by its column Time, not 200"),
        (csv_text(noise()) + "1,nan\n1,2\n", 256, "line 1026: under C4-P4, 'nan' is not a number"),
        (csv_text(noise()) + "1,2,3\n", 256, "line 1026: the row has 3 cells"),
        (csv_text(noise()) + "1" * 100_001, 256, "a line of over 100,000 characters"),
        ("1,2\n" * 300, 256, "no line of channel names"),
    ],
    ids=["no rate", "another rate", "nan", "long row", "long line", "no names"],
)
def test_a_doubtful_csv_is_refused_with_its_cause(saved, text, rate_hz, message):
    with pytest.raises(InputError, match=message):
        open_signal_file(saved(text, "a.csv"), rate_hz)


def test_a_time_column_gives_the_rate_and_a_label_column_is_no_channel(saved):
    rows = "".join(f"{n},{n * 4},{n % 7}e-5,0\n" for n in range(500))
    edf = open_signal_file(saved(",time_ms,Cz,label\n" + rows, "a.csv"))
    assert (edf.signal.channels, edf.signal.rate_hz) == (("Cz",), 250)
    assert microvolts(edf)[0, :3] == pytest.approx([0, 10, 20])


@pytest.mark.parametrize(("units", "first_uv"), [("-,-,-", 20), ("(mV),uV,uV", 20_000)])
def test_a_row_of_units_and_an_empty_column_are_no_samples(saved, units, first_uv):
    edf = open_signal_file(saved(f"C3,C4,Cz\n{units}\n" + "20,5,\n40,50,\n" * 10, "a.csv"), 16)
    assert (edf.signal.channels, edf.left_out) == (("C3", "C4"), (("Cz", "is empty"),))
    assert microvolts(edf)[:, 0] == pytest.approx([first_uv, 5])


@given(st.sampled_from([2, 3]), st.integers(0, 1279), st.integers(0, 1279), st.integers(1, 5))
def test_any_stretch_of_any_layout_is_read_as_written(saved, width, start, length, count):
    signals = noise([f"C{n}" for n in range(count)], 5)
    edf = open_signal_file(saved(edf_bytes(signals, width=width, kind="EDF+C")))
    ours = edf.read(start, start + length) * edf.signal.gain_uv + edf.signal.offset_uv
    expected = [signal.microvolts[start : start + length] for signal in signals]
    np.testing.assert_allclose(ours.T, expected, atol=1e-6)


PATCHES = [b"-1", b"0", b"99999999", b"1e-300", b"1e300", b"nan", b"\xff", b"\0", b'"', b"\n", b";"]
SHORT = each(noise(seconds=2), values=lambda s: s.values[:32], rate_hz=lambda s: 16)
SOUND = {
    "a.bdf": edf_bytes(SHORT, width=3),
    "a.edf": edf_bytes(SHORT, kind="EDF+D", starts=[0, 3], notes=[(0.5, 1, "Seizure")]),
    "a.csv": csv_text(SHORT).encode(),
}


@pytest.mark.parametrize("name", SOUND)
@given(st.lists(st.tuples(st.integers(0, 300), st.sampled_from(PATCHES)), max_size=6))
@capped()
def test_a_damaged_file_is_read_or_explained(saved, name, patches):
    data = bytearray(SOUND[name])
    for at, patch in patches:
        data[4 * at : 4 * at + len(patch)] = patch
    try:
        edf = open_signal_file(saved(bytes(data), name), 16)
        assert microvolts(edf).shape[1] == edf.samples
    except InputError as error:
        assert name in str(error)


@given(st.floats(-1e9, 1e9), st.sampled_from(["{:.4f}", "{:,.2f}", "{:e}"]), st.booleans())
def test_a_number_is_read_in_any_countrys_spelling(number, form, comma):
    text = form.format(number)
    spelt = text.translate(str.maketrans(".,", ",.")) if comma else text
    assert parse_number(spelt) == float(text.replace(",", ""))


def test_a_value_that_first_comes_late_in_a_file_keeps_its_exact_size():
    values = np.random.default_rng(0).integers(1, 100, (3000, 2)) * 0.5
    values[1500], values[2500] = (0, 16384.5), (0.25, -0.5)
    source = SimpleNamespace(read=lambda columns, start, stop: values[start:stop, columns])
    signal = SignalFormat(("C3", "C4"), 256, (1, 1), (0, 0))
    narrowed, signal, warnings = ValueRanges(np.split(values, 3), 2).narrow(source, signal)
    found = narrowed.read([0, 1], 0, 3000) * signal.gain_uv + signal.offset_uv
    np.testing.assert_allclose(found, values, atol=1e-9)
    assert not warnings
