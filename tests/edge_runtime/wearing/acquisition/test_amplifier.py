"""Real ptys and sockets. The test moves the amplifier's clock, so that outages take no time."""

import os
import select
import socket
import time
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from edge_runtime.wearing.acquisition.amplifier import Amplifier
from edge_runtime.wearing.acquisition.input_map import InputMap
from firmware_bridge.amplifiers.csv import CsvBoard
from firmware_bridge.amplifiers.cyton.emulator import CytonBoard, encode
from tests.rig import Pty

TWO = InputMap(250, ("F7", "T7"))
both_formats = pytest.mark.parametrize("format", ["cyton", "csv"])


class Bench:
    """Each sample's value is its number at the source."""

    def __init__(self, held, path, format):
        self.path, self.format, self.held = path, format, held
        self.clock_s, self.source, self.blocks, self.times = 0.0, 0, [], []

    def plug(self):
        self.pty = self.held.enter_context(closing(Pty()))
        self.master, self.slave = self.pty.master, self.pty.slave
        os.set_blocking(self.master, False)
        self.pty.link(self.path)

    def start(self, inputs=TWO, port=None):
        amplifier = Amplifier(port or str(self.path), self.format, inputs)
        self.amplifier = self.held.enter_context(closing(amplifier))
        return amplifier

    def take(self, count, width=None):
        numbers = np.arange(self.source, self.source + count, dtype=np.float32)
        self.source += count
        return np.tile(numbers[:, None], width or (8 if self.format == "cyton" else 2))

    def samples(self, count):
        first, values = self.source, self.take(count)
        return (
            encode(-values, first)
            if self.format == "cyton"
            else CsvBoard(TWO.layout).encode(values)
        )

    def tick(self, data=b""):
        self.clock_s += 0.1
        for start in range(0, len(data) or 1, 4000):
            if data:
                os.write(self.master, data[start : start + 4000])
                select.select([self.slave], [], [], 10)
            self.blocks += self.amplifier.poll()
        self.times.append(self.amplifier.now_s)

    def stream(self, seconds, per_tick=25):
        for _ in range(round(seconds * 10)):
            self.tick(self.samples(per_tick) if per_tick else b"")

    def commands(self):
        select.select([self.master], [], [], 0.001)
        with suppress(BlockingIOError):
            return os.read(self.master, 100)
        return b""

    def await_port(self):
        deadline = time.monotonic() + 20
        while "starting" not in (self.amplifier.problem or ""):
            assert time.monotonic() < deadline
            time.sleep(0.02)
            self.amplifier.poll()

    def received(self):
        """The run's numbers, and the source's."""
        self.tick()
        assert self.times == sorted(self.times)
        numbers = [b.first + n for b in self.blocks for n in range(len(b.microvolts))]
        return numbers, [round(uv) for b in self.blocks for uv in b.microvolts[:, 0].tolist()]


@pytest.fixture
def bench(tmp_path, format, monkeypatch):
    with ExitStack() as held:
        bench = Bench(held, tmp_path / "port", format)
        clock = SimpleNamespace(monotonic=lambda: bench.clock_s)
        monkeypatch.setattr("edge_runtime.wearing.acquisition.amplifier.time", clock)
        monkeypatch.setattr("firmware_bridge.amplifiers.port._REOPEN_EVERY_S", 0.02)
        monkeypatch.setattr("firmware_bridge.amplifiers.port._FIRST_TRY_S", 30)
        bench.plug()
        yield bench


@both_formats
def test_bursts_late_bursts_and_a_fast_source_make_no_gap(bench):
    amplifier = bench.start()
    for _ in range(30):
        bench.stream(0.4, per_tick=0)
        bench.stream(0.1, per_tick=125)
        assert amplifier.problem is None
    bench.stream(2.7, per_tick=0)
    bench.stream(0.3, per_tick=250)
    bench.stream(1, per_tick=1000)
    assert bench.received() == (list(range(bench.source)),) * 2
    assert (amplifier.samples_lost, amplifier.problem) == (0, None)


@both_formats
@pytest.mark.parametrize("outage_s", [1.024, 5, 100])
def test_an_outage_is_a_gap_of_its_own_length(bench, outage_s):
    amplifier = bench.start()
    bench.stream(1)
    bench.stream(outage_s, per_tick=0)
    assert ("sends nothing" in (amplifier.problem or "")) == (outage_s > 1.5)
    assert amplifier.now_s == pytest.approx(1 + outage_s, abs=0.05)
    bench.source += round(250 * outage_s)
    bench.stream(1)
    numbers, sent = bench.received()
    slack = 0 if bench.format == "cyton" else 10
    assert len(sent) == 500 and numbers == pytest.approx(sent, abs=slack)
    assert amplifier.samples_lost == pytest.approx(250 * outage_s, abs=slack)
    assert amplifier.problem is None


@pytest.mark.parametrize("format", ["cyton"])
def test_losses_that_leave_no_second_whole_are_counted_and_are_a_problem(bench):
    amplifier = bench.start()
    for _ in range(14):
        bench.stream(0.4)
        bench.tick()
        bench.source += 26
    assert "Too much of the signal is lost" in amplifier.problem
    bench.stream(20)
    numbers, sent = bench.received()
    assert (numbers, amplifier.samples_lost, amplifier.problem) == (sent, 14 * 26, None)


@pytest.mark.parametrize("format", ["cyton"])
@pytest.mark.parametrize(
    ("every_s", "lost", "is_a_problem"), [(5, 30, True), (12, 30, False), (5, 20, False)]
)
def test_gaps_too_close_for_an_alarm_to_gather_are_a_problem(bench, every_s, lost, is_a_problem):
    amplifier = bench.start()
    for _ in range(3):
        bench.stream(every_s)
        bench.source += lost
    bench.stream(3)
    assert ("Too much of the signal is lost" in (amplifier.problem or "")) == is_a_problem


@pytest.mark.parametrize("format", ["cyton"])
def test_short_losses_are_bridged_counted_and_no_problem(bench):
    amplifier = bench.start()
    for lost in [1, 20, 2, 25] * 4:
        bench.stream(0.5)
        bench.source += lost
        assert amplifier.problem is None
    bench.stream(1)
    numbers, values = bench.received()
    assert numbers == list(range(bench.source)) and values == pytest.approx(numbers, abs=5)
    bridged = sum(len(block.microvolts) for block in bench.blocks if block.bridged)
    assert amplifier.samples_lost == amplifier.samples_bridged == bridged == 4 * 48


@pytest.mark.parametrize("format", ["cyton"])
def test_a_cyton_is_reset_and_its_paired_inputs_are_taken_off_the_common_reference(bench):
    inputs = InputMap(250, ("F7-T7", "", "T8", "T7-P7"))
    board, heard, amplifier = CytonBoard(inputs.layout), b"", bench.start(inputs)
    board.answer(b"4b")  # Another program has left it streaming, with an input turned off.
    for tick in range(60):
        heard += (commands := bench.commands())
        if commands.startswith(b"x4") and heard.count(b"x4") == 1:
            commands = b"x406X"  # The radio lost some of it.
        reply = board.answer(commands)
        bench.tick(
            reply + (board.encode(np.full((25, 4), 50)) if tick and board.streams(0) else b"")
        )
    settings = b"svcdx1060100Xx4060100X"
    assert heard == 2 * settings + b"25678b" and amplifier.problem is None
    np.testing.assert_allclose(bench.blocks[-1].microvolts, 50, atol=0.03)


@pytest.mark.parametrize("format", ["csv"])
def test_it_sleeps_until_the_second_is_due_but_never_until_the_port_is_full(bench):
    amplifier, waits_s = bench.start(), []
    for _ in range(10):
        bench.stream(0.1)
        waits_s.append(round(amplifier.wait_s, 2))
    assert waits_s[5:] == [0.36, 0.33, 0.23, 0.13, 0.36]
    bench.stream(0.1, per_tick=200)
    assert amplifier.wait_s < 0.15


@both_formats
def test_a_second_is_read_once_and_as_soon_as_it_is_whole(bench, monkeypatch):
    amplifier, polled = bench.start(), []
    bench.stream(4)  # A Cyton has had its commands.
    bench.tick(bench.samples(10))

    def poll():
        blocks = amplifier.poll_if_due()
        polled.append(blocks is not None)
        return blocks or []

    monkeypatch.setattr(amplifier, "poll", poll)
    for second in range(5, 15):
        bench.stream(1)
        assert bench.blocks[-1].end >= 250 * second
    assert sum(polled) <= 15
    bench.stream(1.7, per_tick=0)
    assert "sends nothing" in amplifier.problem
    assert bench.received() == (list(range(bench.source)),) * 2


@pytest.mark.parametrize("format", ["csv"])
def test_a_trickle_of_samples_does_not_pass_for_monitoring(bench):
    amplifier = bench.start()
    for _ in range(8):
        bench.stream(1, per_tick=0)
        bench.stream(0.1, per_tick=1)
    assert "Too much of the signal is lost" in amplifier.problem


@both_formats
def test_it_starts_without_its_port_and_follows_a_symlink_to_each_new_one(bench):
    bench.path.unlink()
    amplifier = bench.start()
    bench.stream(4, per_tick=0)
    assert "not connected" in amplifier.problem
    for unplugged in (True, False, False):
        bench.plug()
        bench.stream(2, per_tick=0)
        bench.await_port()
        bench.stream(3)
        assert amplifier.problem is None
        last = bench.blocks[-1]
        assert (last.first + len(last.microvolts)) / 250 == pytest.approx(bench.clock_s, abs=0.1)
        if unplugged:
            bench.pty.close()
            bench.tick()
            assert "not connected" in amplifier.problem
    assert bench.received()[1] == list(range(2250))


@both_formats
def test_a_second_reader_is_kept_out(bench):
    bench.start()
    assert "Another program" in bench.start().problem


@both_formats
def test_another_format_is_named_as_the_problem(bench):
    amplifier = bench.start()
    bench.format = "csv" if bench.format == "cyton" else "cyton"
    bench.stream(2)
    assert "cannot be read as" in amplifier.problem and not bench.blocks


@both_formats
def test_a_slow_amplifier_is_a_problem_until_it_keeps_up(bench):
    amplifier = bench.start()
    bench.stream(12, per_tick=19)
    assert "slower than the 250" in amplifier.problem
    bench.stream(12)
    assert amplifier.problem is None


@pytest.mark.parametrize("format", ["csv"])
def test_another_number_of_inputs_is_named_as_the_problem(bench):
    amplifier = bench.start(InputMap(250, ("F7", "T7", "P7")))
    bench.stream(2)
    assert "has 2 inputs, and the device is set up for 3" in amplifier.problem


@pytest.mark.parametrize("format", ["cyton"])
def test_a_cyton_is_started_again_after_a_power_cycle_with_its_daisy_off(bench):
    def run(board):
        for _ in range(50):
            reply = board.answer(bench.commands())
            bench.tick(reply + (board.encode(bench.take(12, 16)) if board.streams(0) else b""))
        assert amplifier.problem is None

    amplifier = bench.start()
    run(CytonBoard(InputMap(125, (*TWO.inputs, *[""] * 14)).layout))
    for _ in range(50):
        failure = b"Failure: Communications timeout - Device failed to poll host"
        bench.tick(failure if bench.commands() else b"")
    assert "sends nothing" in amplifier.problem
    run(CytonBoard(InputMap(125, (*TWO.inputs, *[""] * 14)).layout))
    assert bench.received()[1] == sorted(2 * list(range(bench.source)))
    assert 5 < amplifier.samples_lost / 250 < 8


@pytest.mark.parametrize("format", ["csv"])
def test_a_pyserial_url_is_a_port(bench):
    with socket.create_server(("127.0.0.1", 0)) as server:
        amplifier = bench.start(port=f"socket://127.0.0.1:{server.getsockname()[1]}")
        with server.accept()[0] as connection:
            bench.await_port()
            connection.sendall(bench.samples(100))
        deadline = time.monotonic() + 20
    while "not connected" not in (amplifier.problem or "") and time.monotonic() < deadline:
        bench.blocks += amplifier.poll()
    assert bench.received() == (list(range(100)),) * 2
