import pytest

from edge_runtime.wearing.acquisition.input_map import InputMap, read_map
from firmware_bridge.errors import InputError

NINE = [f"E{n}" for n in range(9)]


@pytest.fixture
def read(tmp_path):
    def read(text, format="cyton"):
        (tmp_path / "map.toml").write_text(text)
        return read_map(tmp_path / "map.toml", format)

    return read


def test_unused_inputs_keep_their_place_but_are_no_signal(read):
    inputs = read('rate_hz = 250\ninputs = ["F7", "", "-", " T7 "]')
    assert (inputs.used, inputs.signal.channels) == ((0, 3), ("F7", "T7"))
    assert (inputs.signal.gain_uv, inputs.signal.offset_uv) == ((1, 1), (0, 0))


def test_a_printed_map_reads_back(read):
    inputs = InputMap(173.61, ('a"b', "", "F7-T7"), {"invert": True, "scale_uv": 1e-05})
    assert read(inputs.to_toml(), "csv") == inputs


def test_a_daisys_packet_rate_is_read_as_its_sample_rate_aloud(read, monkeypatch):
    warnings = []
    monkeypatch.setattr(
        "firmware_bridge.amplifiers.cyton.log.warning", lambda *w: warnings.append(w)
    )
    assert read(f"rate_hz = 125\ninputs = {NINE}").rate_hz == 125 and not warnings
    assert read(f"rate_hz = 250\ninputs = {NINE}").rate_hz == 125 and warnings
    assert read(f"rate_hz = 250\ninputs = {NINE}", "csv").rate_hz == 250


def test_a_counter_and_a_time_are_columns_but_no_signal(read):
    layout = read('rate_hz = 250\ninputs = ["Time_ms", "F7", "counter"]', "csv").layout
    assert (layout.used, layout.counter_column, layout.time_column) == ((1,), 2, 0)
    assert layout.time_unit_s == 0.001


@pytest.mark.parametrize(
    ("names", "paired"),
    [
        ("F7 T7-REF", ()),
        ("F7-A1 T7-A1", ()),
        ("F7-T7 T7-P7", (0, 1)),
        ("F7 - T8:P8", (2,)),
    ],
)
def test_an_input_is_paired_unless_it_shares_the_common_reference(names, paired):
    assert InputMap(250, tuple(names.split())).layout.paired == paired


def test_the_channel_that_chb_mit_has_twice_is_used_once(read):
    assert read('rate_hz = 256\ninputs = ["T8-P8", "T8-P8"]', "csv").used == (0,)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('inputs = ["F7"]', "needs rate_hz"),
        ('rate_hz = nan\ninputs = ["F7"]', "needs rate_hz"),
        ('rate_hz = "250"\ninputs = ["F7"]', "without quotes"),
        ('rate_hz = 125\ninputs = ["F7"]', "run at 250 Hz"),
        (f"rate_hz = 256\ninputs = {NINE}", "rate_hz = 125"),
        (f"rate_hz = 125\ninputs = {NINE + [''] * 8}", "lists 17 inputs"),
        ('rate = 250\ninputs = ["F7"]', "Did you mean rate_hz"),
        ('rate_hz = 250\ninputs = "F7, T7"', "a list of names"),
        ('rate_hz = 250\ninputs = ["F7, T7"]', "without a comma"),
        ('rate_hz = 250\ninputs = ["F7\\nT7"]', "cannot hold"),
        ('rate_hz = 250\ninputs = [""]', "must name"),
        ('rate_hz = 250\ninputs = ["T3", "F7", "t7"]', "on inputs 1 and 3"),
        ('version = 2\nrate_hz = 250\ninputs = ["F7"]', "version 1"),
        ('rate_hz = 250\ninputs = ["counter", "F7"]', "EEG inputs only"),
        ('rate_hz = 250\ninputs = ["F7"]\ninvert = "no"', "true or false"),
        ('rate_hz = 250\ninputs = ["F7"]\nscale_uv = 2', "unknown key scale_uv"),
    ],
)
def test_a_bad_map_is_refused_in_two_lines(read, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert len(str(caught.value).splitlines()) == 2 and "map.toml" in str(caught.value)
