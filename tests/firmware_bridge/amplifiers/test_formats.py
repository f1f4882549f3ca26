import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.amplifiers.csv import CsvBoard, CsvDecoder
from firmware_bridge.amplifiers.cyton.decoder import STEP_UV, CytonDecoder
from firmware_bridge.amplifiers.cyton.emulator import encode
from firmware_bridge.amplifiers.interface import Layout


def layout(inputs, **settings):
    return Layout(250, inputs, tuple(range(inputs)), settings=settings)


def packet(counter, counts, stop=0xC0):
    """Written from OpenBCI's description, not with our encoder."""
    values = b"".join(int(count).to_bytes(3, "big", signed=True) for count in counts)
    return bytes([0xA0, counter % 256]) + values + bytes(6) + bytes([stop])


def decoded(decoder, data, size=10**6):
    """The rows by their numbers."""
    chunks = [b"", *(data[i : i + size] for i in range(0, len(data), size)), b""]
    rows, number = {}, 0
    for segment in (segment for chunk in chunks for segment in decoder.feed(chunk)):
        number += segment.lost or 0
        rows.update(enumerate(segment.microvolts.tolist(), number))
        number += len(segment.microvolts)
    return rows


def counts_of(data, inputs=8, size=10**6):
    rows = decoded(CytonDecoder(layout(inputs, invert=False)), data, size)
    return {number: [round(uv / STEP_UV) for uv in row] for number, row in rows.items()}


def treacherous(packets, seed=0):
    """Counts whose bytes are often start and stop bytes."""
    rng = np.random.default_rng(seed)
    parts = rng.choice([0xA0, 0xC0, 0xC1, *range(0, 256, 51)], (2, packets, 8))
    return (rng.choice([-0x40, 0], (packets, 8)) * 65536 + parts[0] * 256 + parts[1]).tolist()


def test_a_count_is_the_documented_microvolts_in_the_clinical_sign_with_any_stop_byte():
    counts = [0, 1, -1, 2**23 - 1, -(2**23), 44739, -44739, 256]
    data = b"".join(packet(250 + n, counts, 0xC0 + n) for n in range(16))
    rows = decoded(CytonDecoder(layout(8)), data)
    expected = [-count * 4.5 / 24 / (2**23 - 1) * 1e6 for count in counts]
    assert list(rows) == list(range(16))
    np.testing.assert_allclose(list(rows.values()), [expected] * 16, rtol=1e-6)


def test_the_encoder_writes_the_documented_bytes_and_clips_at_the_rails():
    counts = [5, -5, 70000, -70000, 0, 1, 2**23 - 1, -(2**23)]
    microvolts = np.array([[*counts[:6], 10**8, -(10**8)]] * 2, np.float32) * STEP_UV
    assert encode(microvolts, 255) == packet(255, counts) + packet(0, counts)


def test_a_daisy_sample_needs_its_even_and_its_odd_packet():
    packets = [packet(n, [n + 1] * 8) for n in range(600) if n not in (10, 21, 255, 256)]
    kept = [n for n in range(300) if n not in (5, 10, 127, 128)]
    assert counts_of(b"".join(packets), 16) == {n: [2 * n + 2] * 8 + [2 * n + 1] * 8 for n in kept}


def test_the_daisys_empty_first_packet_is_no_sample():
    rows = counts_of(b"".join(packet(n, [n] * 8) for n in range(6)), 16)
    assert rows == {0: [3] * 8 + [2] * 8, 1: [5] * 8 + [4] * 8}


@given(st.integers(5, 30), st.integers(0, 32), st.integers(1, 90), st.integers(1, 200))
def test_dropped_bytes_lose_samples_but_never_change_or_shift_one(index, offset, dropped, size):
    sent = treacherous(45, seed=size)
    data = b"".join(packet(n, counts) for n, counts in enumerate(sent))
    cut = 33 * index + offset
    dropped += dropped % 33 == 0  # Whole packets' worth, from inside one, leaves no trace.
    rows = counts_of(data[:cut] + data[cut + dropped :], size=size)
    assert all(row == sent[number] for number, row in rows.items())
    assert len(rows) >= 40 and 44 in rows


@given(st.integers(1, 32), st.binary(max_size=100), st.integers(1, 200))
def test_a_cut_start_and_noise_between_packets_cost_nothing_more(cut, noise, size):
    sent = treacherous(20, seed=cut)
    packets = [packet(n, counts) for n, counts in enumerate(sent)]
    data = b"".join([*packets[:10], noise.replace(b"$", b""), *packets[10:]])
    assert counts_of(data[cut:], size=size) == dict(enumerate(sent[1:]))


def test_a_steady_false_start_byte_is_not_locked_on_to():
    counts = [0x0000C0, -0x600000, 1, 2, 3, 4, 5, 6]
    data = b"".join(packet(n, counts) for n in range(20))
    assert counts_of(data[1:]) == dict.fromkeys(range(19), counts)


def test_a_wrong_or_repeated_counter_moves_no_later_sample():
    counters = [*range(5), 99, *range(6, 11), *range(10, 15), 16, *range(18, 22)]
    rows = counts_of(b"".join(packet(n, [n] * 8) for n in counters))
    assert rows == {n: [n] * 8 for n in counters if n != 99}


def test_a_daisy_is_never_read_as_eight_inputs():
    decoder = CytonDecoder(layout(8))
    data = b"".join(packet(n, [n + 5000 * (n % 2)] * 8) for n in range(200))
    assert (decoded(decoder, data), decoder.other_inputs) == ({}, 16)


def test_a_board_that_says_it_has_no_daisy_is_not_read_as_one():
    decoder, data = CytonDecoder(layout(9)), b"".join(packet(n, [1] * 8) for n in range(20))
    assert (decoded(decoder, b"no daisy to attach!8$$$" + data, 5), decoder.other_inputs) == ({}, 8)
    assert len(decoded(decoder, b"daisy attached16$$$" + data, 5)) == 10


@pytest.mark.parametrize(
    "line",
    [
        *(b"1.5,-2,3e1\n", b"1.5, -2, 30,\r\n", b"1,5;-2;30\r", b"1.5\t-2\t30\t\n\n"),
        *(b" 1.5  -2 +30\n", b"1,5\t-2,0\t30\n", b"1.5,\t-2,\t30\n"),
    ],
)
@pytest.mark.parametrize("size", [1, 1000])
def test_csv_is_read_in_every_usual_spelling(line, size):
    rows = decoded(CsvDecoder(layout(3)), b"F7,T7,P7\r\n" + line * 3, size)
    assert rows == {n: [1.5, -2, 30] for n in range(3)}


@pytest.mark.parametrize(
    "bad",
    [b"1,2", b"1,2,3,4", b"1,nan,3", b"1,,3", b"1,inf,3", b"1e39,2,3", b"\xff\0", b"9" * 10**5],
    ids=lambda bad: repr(bad[:9]),
)
def test_a_bad_line_is_one_lost_sample(bad):
    rows = decoded(CsvDecoder(layout(3)), b"0,0,0\n" + bad + b"\n2,2,2\n", 999)
    assert rows == {0: [0, 0, 0], 2: [2, 2, 2]}


def test_two_lines_that_ran_together_are_two_lost_samples():
    assert list(decoded(CsvDecoder(layout(3)), b"0,0,0\n1,1,12,2,2\n3,3,3\n")) == [0, 3]


def test_a_first_line_that_was_already_under_way_is_dropped():
    (segment,) = CsvDecoder(layout(2)).feed(b"3.5,1\n-123.5,2\n")
    assert segment.microvolts.tolist() == [[-123.5, 2]]


def test_an_unused_column_may_hold_anything():
    assert decoded(CsvDecoder(Layout(250, 3, (1,))), b"12:00:01,7,nan\n") == {0: [7]}


def test_csv_with_another_number_of_columns_gives_no_samples():
    decoder = CsvDecoder(layout(3))
    assert (
        decoded(decoder, CsvBoard(layout(4)).encode(np.ones((20, 4)))),
        decoder.other_inputs,
    ) == ({}, 4)


@pytest.mark.parametrize("kind", [CytonDecoder, CsvDecoder])
def test_junk_gives_no_samples_and_is_not_kept(kind):
    decoder, rng = kind(layout(8)), np.random.default_rng(0)
    junk = [rng.bytes(20000), b"7" * 20000, b"\xa0" * 500, b"\xa0\xc0" * 500]
    tracemalloc.start()
    segments = [s for chunk in junk for _ in range(15) for s in decoder.feed(chunk)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not segments and peak < 200_000


@pytest.mark.parametrize(
    "clock",
    [
        {"counter_column": 0},
        {"time_column": 0, "time_unit_s": 0.001},
        {"counter_column": 0, "time_column": 2},
    ],
)
def test_dropped_lines_are_found_from_a_counter_or_a_time_and_counts_are_scaled(clock):
    columns = Layout(250, 3, (1,), settings={"scale_uv": 0.5, "invert": True}, **clock)
    values = np.arange(1000, dtype=np.float32)[:, None].repeat(3, axis=1)
    lines = CsvBoard(columns).encode(values).splitlines(keepends=True)
    assert lines[7].split(b",")[1] == b"-14.000"
    kept = [n for n in range(1000) if n not in (300, 400, 401, *range(600, 640))]
    lines[500] = b"garbled\n"
    rows = decoded(CsvDecoder(columns), b"".join(lines[n] for n in kept), 777)
    assert rows == {n: [n] for n in kept if n != 500}
