import tracemalloc
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.protocol.framing import MAX_PAYLOAD_BYTES, Frame, FrameParser
from firmware_bridge.protocol.messages import Decision, Kind, SignalFormat
from tests.rig import ROOT

awkward_bytes = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\x00A"), max_size=40).map(bytes)
long_bytes = st.tuples(awkward_bytes, awkward_bytes).map(bytes(2100).join)
any_bytes = st.binary(max_size=200) | awkward_bytes | long_bytes
frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 65535), any_bytes)


@given(st.lists(st.tuples(any_bytes, frames), max_size=6), st.integers(1, 50))
def test_frames_survive_any_noise_between_them_and_any_chunking(parts, chunk):
    wire = b"".join(noise + frame.encode() for noise, frame in parts)
    parser = FrameParser()
    found = [f for i in range(0, len(wire), chunk) for f in parser.feed(wire[i : i + chunk])]
    assert found == [frame for _, frame in parts]


@pytest.mark.parametrize("payload", [bytes(range(180, 230)), bytes(range(256)) * 9])
def test_any_flipped_bit_costs_that_frame_and_no_other(payload):
    damaged, following = Frame(3, 7, payload), Frame(3, 7, b"next")
    for bit in range(8 * len(damaged.encode())):
        wire = bytearray(damaged.encode())
        wire[bit // 8] ^= 1 << bit % 8
        parser = FrameParser()
        assert parser.feed(bytes(wire) + following.encode()) == [following]
        assert parser.bad_frames >= 1


def test_endless_noise_takes_bounded_memory():
    parser, frame = FrameParser(), Frame(1, 1)
    tracemalloc.start()
    for _ in range(300):
        parser.feed(b"x" * 65536)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1_000_000
    assert parser.feed(frame.encode()) == [frame]


def test_the_largest_frame_passes_even_if_every_byte_is_escaped():
    frame, parser = Frame(3, 0xC0C0, b"\xc0" * MAX_PAYLOAD_BYTES), FrameParser()
    assert parser.feed(frame.encode()[:-1]) + parser.feed(frame.encode()[-1:]) == [frame]


def test_the_documented_example_is_what_goes_on_the_wire():
    assert (
        Frame(Kind.HELLO, 0x00C0).encode().hex(" ")
        in (ROOT / "docs/reference/protocol.md").read_text()
    )


def test_a_decision_has_the_documented_layout_and_ignores_later_fields():
    decision = Decision(1, 512, -3, False, True, 0.5, 4, 5, 6)
    wire = bytes.fromhex("01000000 0002000000000000 fd 00 01 0000003f 04000000 05000000 06000000")
    assert decision.pack(queue_ns=7) == wire + bytes.fromhex("07000000")
    assert Decision.unpack(wire) == decision
    assert Decision.unpack(decision.pack(7) + b"more") == replace(decision, queue_ns=7)


@pytest.mark.parametrize(
    "fields",
    [
        ((), 256, (), ()),
        (("A",), 0, (1,), (0,)),
        (("A",), float("nan"), (1,), (0,)),
        (("A",), 256, (0,), (0,)),
        (("A", "B"), 256, (1,), (0,)),
    ],
)
def test_an_impossible_signal_format_is_refused(fields):
    with pytest.raises(ValueError):
        SignalFormat(*fields)
