"""Recorders' own text files, and the time columns that people really have."""

import datetime
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ictalink
from edge_runtime import InputError
from edge_runtime.features.montage import Montage
from ictalink_train.data.signals.signal_file import open_signal_file, read_file_map
from tests.caps import capped
from tests.eeg_forms import write

UV = np.random.default_rng(0).normal(0, 20, (6000, 8)).round(2)
CELLS = [list(map(str, row)) for row in UV.tolist()]
EXG = tuple(f"EXG Channel {n}" for n in range(8))
MAP = 'rate_hz = 250\ninputs = ["F7", "", "T7"]\n'


@pytest.fixture
def opened(tmp_path):
    def opened(head, rows, rate_hz=None, map=None, delimiter=","):
        text = head + "".join(delimiter.join(f"{cell}" for cell in row) + "\n" for row in rows)
        write(tmp_path, {"a.txt": text, "map.toml": map or ""})
        inputs = read_file_map(tmp_path / "map.toml" if map else None)
        return open_signal_file(tmp_path / "a.txt", rate_hz, inputs)

    return opened


def microvolts(file):
    return file.read(0, file.samples) * file.signal.gain_uv + file.signal.offset_uv


def in_bursts(n, rate_hz=250, burst=120):
    """A USB adapter hands over half a second at once, and the computer stamps each sample then."""
    return f"{1.65e9 + (n // burst + 1) * burst / rate_hz + n % burst * 1e-5:.6f}"


def clock(seconds):
    return datetime.datetime(2022, 5, 9, 23, 59, 58) + datetime.timedelta(seconds=seconds)


def openbci(numbers):
    head = "%OpenBCI Raw EXG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\nSample Index, "
    head += (
        ", ".join(EXG) + ", Accel Channel 0, Other, Analog Channel 0, Timestamp, Marker Channel\n"
    )
    return head, [(n % 256, *CELLS[n], 0.5, 192, 0, in_bursts(n), 0) for n in numbers]


def older_openbci(numbers):
    head = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n"
    return head, [(n % 256, *CELLS[n], 0.1, 0.2, 0.9, f"{clock(n / 250):%T.%f}") for n in numbers]


def brainflow(numbers):
    return "", [(n % 256, *CELLS[n], *[0] * 13, in_bursts(n), 0) for n in numbers]


@pytest.mark.parametrize("recorder", [openbci, older_openbci, brainflow])
def test_a_cytons_file_gives_its_inputs_its_rate_and_its_losses(opened, tmp_path, recorder):
    numbers = [n for n in range(6000) if not (n == 700 or 1200 <= n < 2400)]
    file = opened(*recorder(numbers), delimiter="\t" if recorder is brainflow else ", ")
    assert (file.signal.channels, file.signal.rate_hz) == (EXG, 250)
    assert file.gaps[0] == (700, 701) and file.gaps[1][0] == 1200 and len(file.gaps) == 2
    assert file.samples == pytest.approx(6000, abs=3)
    np.testing.assert_allclose(microvolts(file)[:700], UV[:700], atol=1e-6)
    assert [record["name"] for record in ictalink.inspect_data(tmp_path)["records"]] == ["a"]


@pytest.mark.parametrize("recorder", [openbci, older_openbci, brainflow])
@pytest.mark.parametrize(("setting", "sign"), [("", -1), ("invert = false", 1)])
def test_the_map_names_a_cytons_inputs_with_a_worn_devices_sign(opened, recorder, setting, sign):
    file = opened(*recorder(range(480)), map=MAP + setting)
    assert file.signal.channels == ("F7", "T7")
    np.testing.assert_allclose(microvolts(file), sign * UV[:480, [0, 2]], atol=1e-6)


def test_a_real_cytons_files_are_read_with_the_losses_that_their_counter_shows(real_data):
    whole, lossy = ictalink.inspect_data(real_data / "formats/openbci")["records"]
    assert (tuple(whole["channels"]), whole["duration_s"], whole["gaps"]) == (EXG, 89.96, [])
    assert (len(lossy["gaps"]), round(250 * sum(b - a for a, b in lossy["gaps"]))) == (34, 208)


def test_the_map_gives_a_bare_table_its_names_counter_and_scale(opened):
    rows = [(n % 100, round(UV[n, 0] * 100), 7) for n in range(600) if n != 300]
    text = 'rate_hz = 100\ninputs = ["counter", "Cz", ""]\nscale_uv = 0.01'
    file = opened("", rows, map=text)
    assert (file.signal.channels, file.duration_s, file.gaps) == (("Cz",), 6, ((300, 301),))
    np.testing.assert_allclose(microvolts(file)[:300, 0], UV[:300, 0], atol=1e-6)
    with pytest.raises(InputError, match="name each of its columns with --map"):
        opened("", rows, 100)
    with pytest.raises(InputError, match="it has 2 inputs, and the map 3"):
        opened("time,ch1,ch2,label\n", rows, map=MAP)


def test_the_map_leaves_a_files_own_electrodes_alone(opened):
    assert opened("C3,C4,Cz\n", UV[:300, :3], 250, MAP).signal.channels == ("C3", "C4", "Cz")


@pytest.mark.parametrize(
    ("head", "channels"),
    [
        (
            "title:a, sampling rate:eeg_128;mot_64\n"
            "EEG.Counter,EEG.F7,EEG.T7,EEG.RawCq,EEG.Battery,CQ.F7,POW.F7.Theta,EEG.MarkerHardware\n",
            ("EEG.F7", "EEG.T7"),
        ),
        (
            "title:a, sampling:128, labels:COUNTER F7 T7 RAW_CQ GYROX MARKER SYNC CQ_F7\n",
            ("F7", "T7"),
        ),
        (
            "# fs = 128\nn,RAW_F7,RAW_T7,Delta_F7,AUX_RIGHT,HSI_F7,Battery,lux\n",
            ("RAW_F7", "RAW_T7"),
        ),
        (
            "# Sample rate: 128 Hz\nseq,F7,T7,ECG,A1,ax,temp,x (mV)\n",
            ("F7", "T7", "ECG", "A1", "x"),
        ),
    ],
)
def test_only_voltages_are_channels(opened, head, channels):
    file = opened(head, [(n % 128, *CELLS[n][:7]) for n in range(256)])
    assert (file.signal.channels, file.signal.rate_hz) == (channels, 128)
    pair = Montage(["F7-T7"], file.signal)(file.read(0, 256))[0]
    np.testing.assert_allclose(pair, UV[:256, 0] - UV[:256, 1], atol=1e-3)


def test_a_row_that_holds_only_an_event_is_no_sample(opened):
    rows = [(f"{clock(n / 256):%F %T.%f}"[:-3], *CELLS[n][:2], 80) for n in range(512)]
    for at in (300, 0):
        rows.insert(at, (rows[at][0], "", "", "", "/muse/elements/blink"))
    file = opened("TimeStamp,RAW_TP9,RAW_AF7,Battery,Elements\n", rows)
    assert (file.signal.rate_hz, file.start, file.warnings) == (256, clock(0), ())
    for copy in (file, pickle.loads(pickle.dumps(file))):
        np.testing.assert_allclose(microvolts(copy), UV[:512, :2], atol=1e-6)


STAMPS = {
    "seconds": lambda s: f"{s:.3f}",
    "milliseconds": lambda s: round(s * 1e3),
    "microseconds": lambda s: round(s * 1e6) + 1200,
    "overflowing microseconds": lambda s: (round(s * 1e6) - 10**6) % 2**32,
    "unix nanoseconds": lambda s: 1_650_000_000 * 10**9 + round(s * 1e9),
    "iso": lambda s: clock(s).isoformat(timespec="milliseconds") + "Z",
    "summer time": lambda s: f"{clock(s + 3600 * (s > 3)).isoformat()}+0{1 + (s > 3)}:00",
    "date": lambda s: f"{clock(s):%d/%m/%Y %T.%f}",
    "time of day": lambda s: f"{clock(s):%I:%M:%S.%f %p}",
    "date in words": lambda s: f"{clock(s):%b %d %Y %T.%f} UTC",
    "timedelta": lambda s: f"0 days {clock(s + 2):%T.%f}",
    "spreadsheet days": lambda s: f"{44690.5 + s / 86400:.11f}",
}


@pytest.mark.parametrize("form", STAMPS)
@pytest.mark.parametrize("rate_hz", [None, 128])
def test_any_time_column_gives_the_rate_and_keeps_a_dropout(opened, form, rate_hz):
    numbers = [*range(640), *range(4480, 5000), *range(5001, 5120)]
    file = opened("time,Cz\n", [(STAMPS[form](n / 128), CELLS[n][0]) for n in numbers], rate_hz)
    assert (file.signal.rate_hz, file.duration_s) == (128, 40)
    assert file.gaps == ((640, 4480), (5000, 5001))
    np.testing.assert_allclose(microvolts(file)[4480:5000, 0], UV[4480:5000, 0], atol=1e-6)


@pytest.mark.parametrize("form", ["seconds", "microseconds", "iso"])
def test_late_stamps_give_the_rate_and_only_a_lasting_delay_is_a_gap(opened, form):
    times_s = np.arange(6000) / 256 + np.random.default_rng(1).exponential(0.004, 6000)
    times_s[1000:1500] = times_s[1500]  # The computer stalls, and loses nothing.
    rows = [(STAMPS[form](times_s[n]), CELLS[n][0]) for n in (*range(3000), *range(3512, 6000))]
    file = opened("timestamps,TP9\n", rows, 256)
    np.testing.assert_allclose(file.gaps, [(3000, 3512)], atol=4)
    assert opened("timestamps,TP9\n", rows[1600:]).signal.rate_hz == 256
    with pytest.raises(InputError, match="Hz by its column timestamps, not 200"):
        opened("timestamps,TP9\n", rows, 200)


@pytest.mark.parametrize("missing", ["NaN", "", "#N/A", "<NA>", "--", "missing"])
def test_a_first_row_without_samples_is_an_error_and_not_the_header(opened, missing):
    rows = [(0, missing, missing), *((n / 128, *CELLS[n][:2]) for n in range(1, 256))]
    with pytest.raises(InputError, match="line 2: under ch1"):
        opened("time,ch1,ch2\n", rows)


@pytest.mark.slow
def test_memory_does_not_grow_with_a_files_length_and_a_worker_reads_the_same(tmp_path):
    minute = "".join(f"{{0}}{n / 100:07.4f},{','.join(CELLS[n])}\n" for n in range(6000))
    peaks = []
    for minutes in (10, 40):
        rows = (minute.format(f"2022-05-09 08:{n:02}:") for n in range(minutes))
        write(tmp_path, {"a.csv": "time,F7,T7,P7,F8,T8,P8,O1,O2\n" + "".join(rows)})
        tracemalloc.start()
        file = open_signal_file(tmp_path / "a.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (file.duration_s, file.gaps) == (60 * minutes, ())
    assert peaks[1] < peaks[0] + 8 * 2**20
    elsewhere = pickle.loads(pickle.dumps(file))
    assert np.array_equal(elsewhere.read(9000, 50_000), file.read(9000, 50_000))


@pytest.mark.parametrize("delimiter", [",", ";", " ", ", "])
@pytest.mark.parametrize(
    "odd", ["", "# a remark", "1|2|3|4", "1|2", "1|x|3", "1||3", '"1|2|3', "1|1.5|"]
)
def test_pandas_and_numpy_read_and_refuse_alike(opened, monkeypatch, delimiter, odd):
    rows = [
        [c.replace(".", ",") if delimiter == ";" else c for c in row[:3]] for row in CELLS[:200]
    ]
    rows.insert(150, odd.split("|"))
    outcomes = []
    for worth in (0, 10**9):
        monkeypatch.setattr("ictalink_train.data.signals.csv.plain._WORTH_PANDAS_BYTES", worth)
        try:
            file = opened(delimiter.join(["F7", "T7", "P7\n"]), rows, 100, delimiter=delimiter)
            outcomes.append(microvolts(file).round(6).tolist())
        except InputError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0] == UV[:200, :3].tolist() if odd[:1] in "#" else "line 152" in outcomes[0]


SLIPS = ["", "\n", ",", '"', "-", "9" * 30, "1e300", "nan", "\0", ":", "%", "0"]


@pytest.mark.parametrize("recorder", [openbci, older_openbci, brainflow])
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(SLIPS)), max_size=4))
@capped()
def test_a_damaged_recorders_file_is_read_or_explained(tmp_path_factory, recorder, edits):
    head, rows = recorder(range(0, 320, 16))
    text = head.replace("250", "16") + "".join(",".join(map(str, row)) + "\n" for row in rows)
    for where, length, slip in edits:
        at = int(where * len(text))
        text = text[:at] + slip + text[at + length :]
    path = write(tmp_path_factory.getbasetemp() / "recorder", {"a.txt": text}) / "a.txt"
    try:
        file = open_signal_file(path)
        assert len(file.read(0, 16)) == 16
    except InputError as error:
        assert "a.txt" in str(error)


@pytest.mark.parametrize("name", ["Zeit", "Aika", ""])
def test_a_column_of_seconds_is_the_time_under_any_name(tmp_path, name):
    rows = (f"{n / 250:.3f},{n % 7},{n % 11}\n" for n in [*range(500), *range(1000, 1500)])
    (path := tmp_path / "r.csv").write_text(f"{name},F7,T7\n{''.join(rows)}")
    (record,) = ictalink.inspect_data(path)["records"]
    assert (record["rate_hz"], record["gaps"]) == (250, [[2, 4]])
    assert "not 500" in ictalink.inspect_data(path, rate=500)["records"][0]["problem"]


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("uptime", 4),
        ("ts", 4),
        ("epoch_ms", 4),
        ("boardTime", 4000),
        ("Aika", 4),
        ("", 1),
        ("n", 1),
    ],
)
def test_any_column_that_rises_with_the_samples_shows_a_dropout(opened, name, step):
    rows = [(n * step + 5, *CELLS[n][:2]) for n in (*range(500), *range(1000, 1500))]
    file = opened(f"{name},ch1,ch2\n", rows, 250)
    assert (file.signal.channels, file.gaps_s) == (("ch1", "ch2"), ((2, 4),))


def test_a_column_that_may_be_a_time_neither_gives_the_rate_nor_overrules_it(opened):
    rows = [(n * 131, CELLS[n][0]) for n in range(500)]
    assert "by its column ticks, not 250, if that is" in opened("ticks,Cz\n", rows, 250).warnings[0]
    with pytest.raises(InputError, match="its sampling rate is unknown"):
        opened("ticks,Cz\n", rows)
    with pytest.raises(InputError, match="250 Hz by its column uptime, not 500"):
        opened("uptime,Cz\n", [(n * 4, CELLS[n][0]) for n in range(500)], 500)


def test_a_row_of_empty_cells_among_samples_without_times_gets_a_warning(opened):
    rows = [*UV[:300, :2], ("", ""), ("", "")]
    assert not opened("F7,T7\n", rows, 250).warnings
    assert "the first on line 302" in opened("F7,T7\n", rows * 2, 250).warnings[0]


def test_a_first_row_from_before_the_clock_was_read_is_no_gap(opened):
    rows = [(1.6e9 + n / 250 if n else 0, CELLS[n][0]) for n in range(500)]
    assert opened("Timestamp,Cz\n", rows, 250).duration_s == 2


@pytest.mark.parametrize("head", ["", ",".join(map(str, range(24))) + "\n"])
def test_brainflows_columns_are_known_when_numpy_or_pandas_has_saved_them(opened, head):
    rows = [[f"{float(cell):.18e}" for cell in row] for row in brainflow(range(480))[1]]
    file = opened(head, rows, 250)
    assert file.signal.channels == EXG
    np.testing.assert_allclose(microvolts(file), UV[:480], atol=1e-6)


@pytest.mark.parametrize("name", ["steps", "SpO2", "EEG status", "Vbat (V)", "btn1", "ax1"])
def test_another_sensor_beside_numbered_channels_is_no_voltage(opened, name):
    assert opened(f"ch1,ch2,{name}\n", UV[:300, :3], 250).signal.channels == ("ch1", "ch2")


def test_a_time_column_that_cannot_be_read_is_named(tmp_path):
    rows = (f"59:{n / 250:04.1f},{n % 7},{n % 11}\n" for n in range(500))
    (path := tmp_path / "r.csv").write_text(f"time,F7,T7\n{''.join(rows)}")
    (record,) = ictalink.inspect_data(path, rate=250)["records"]
    assert "its rows are read as an unbroken 250 Hz" in record["warnings"][0]
