"""Stream one record to a device: on time, and with the faults that are asked for."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.host.client import Client
from firmware_bridge.host.stream import SampleStream
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Decision, Kind, pack_samples
from firmware_bridge.protocol.replies import Stopped
from hil_tests.faults.line import LINE_FAULTS, SimulatedLine
from hil_tests.faults.schedule import Hit, Losses, Strike, merged, strikes
from hil_tests.faults.signal import stretch_of
from hil_tests.replay.conditions import Conditions, frames
from hil_tests.replay.live_update import LiveUpdate
from hil_tests.targets.target import Target
from ictalink_train.data.records import Recording


@dataclass
class Session:
    """One stream, which a restart ends. `origin` is the host's time at which sample 0 was due."""

    first: int
    stream: SampleStream
    life: str
    warm: bool
    origin: float
    summary: Stopped = field(init=False)


class Player:
    """After `play`: the `sessions`, the `hits`, and the `losses` by the fault's label."""

    def __init__(self, target: Target, recording: Recording, conditions: Conditions) -> None:
        self.sessions: list[Session] = []
        self.hits: list[Hit] = []
        self.losses = defaultdict[str, Losses](Losses)
        self.bad_replies, self.elapsed_s = 0, 0.0
        self._target, self._file, self._conditions = target, recording.file, conditions
        self._rate_hz = recording.file.signal.rate_hz
        self.samples_per_s = self._rate_hz * conditions.speed * stretch_of(conditions.faults)
        self._strikes = strikes(conditions.faults, recording, conditions.seed)
        self._outages = deque(s for s in self._strikes if s.fault.kind.shape == "outage")
        self._client, self._line = target.client, None
        paced = conditions.pace and not target.paced
        if paced or any(strike.fault.name in LINE_FAULTS for strike in self._strikes):
            self._line = SimulatedLine(
                target.client.link,
                paced=paced,
                strikes=self._strikes,
                rate_hz=self._rate_hz,
                seed=(conditions.seed, recording.name),
            )
            self._client = Client(self._line)
        self._begun: list[Hit] = []
        self._down_s: dict[str, float] = {}
        self._stall = 0.0, 0.0, Hit("", 0, 0)
        self._struck_frames: dict[int, int] = {}

    def play(self, advance: Callable[[float], object], update: LiveUpdate | None = None) -> None:
        """`advance` is told of the seconds of signal that have gone by."""
        link = self._client.link
        bad_before = link.bad_frames
        self._begin_session(0, -math.inf)
        began, first = self.sessions[0].origin, 0
        for frame in frames(self._file, self._conditions.frame_samples(self._file.signal)):
            while self._outages and self._outages[0].start_s * self._rate_hz < first + len(frame):
                self._inject(self._outages.popleft(), first, frame)
            self._offer(first, frame)
            first += len(frame)
            advance(len(frame) / self._rate_hz)
            if update is not None and self.sessions[-1].stream.decisions:
                update.begin(link)
        stream = self.sessions[-1].stream
        stream.settle()
        self.elapsed_s = time.perf_counter() - began
        if update is not None:
            update.begin(link)
            update.finish(stream)
        self.sessions[-1].summary = stream.finish()
        self.bad_replies = link.bad_frames - bad_before
        self._collect_hits()

    @property
    def decisions(self) -> list[Decision]:
        return [decision for session in self.sessions for decision in session.stream.decisions]

    def _begin_session(self, first: int, origin: float, resume_s: float = 0) -> None:
        target = self._target
        stream = SampleStream(self._client, self._file.signal, self._conditions.encoding(target))
        stream.skip(first)
        origin = max(origin, time.perf_counter() - resume_s * self._rate_hz / self.samples_per_s)
        self.sessions.append(Session(first, stream, target.life, target.warm, origin))
        target.warm = True

    def _offer(self, first: int, frame: NDArray[np.int16]) -> None:
        session, end = self.sessions[-1], first + len(frame)
        due = session.origin + end / self.samples_per_s  # When its last sample is measured.
        self._begun = [outage for outage in self._begun if first < outage.end_s * self._rate_hz]
        if self._begun:
            session.stream.listen_until(due)
            session.stream.skip(len(frame))
            for outage in self._begun:
                self.losses[outage.label].samples.append((first, end))
            return
        ready_at, leaves_at = self._holdup(due, end / self._rate_hz)
        session.stream.listen_until(leaves_at)
        held = leaves_at > ready_at
        session.stream.send(frame, time.perf_counter() - ready_at if held else 0)
        if self._line is not None and first in self._line.destroyed:
            self._struck_frames[first] = end
        if not held:
            # Hear the answer before reading the file again, or the reading would count as latency.
            session.stream.settle(len(frame) / self.samples_per_s)

    def _holdup(self, due: float, end_s: float) -> tuple[float, float]:
        """When a frame is ready, and when a burst or a stall lets it go."""
        leaves_at = due
        for strike in self._strikes:
            if strike.fault.name == "bursts" and strike.start_s < end_s <= strike.end_s:
                wait_s = -(end_s - strike.start_s) % strike.fault.value
                leaves_at += wait_s * self._rate_hz / self.samples_per_s
        began, ends, stall = self._stall
        if math.isinf(self.samples_per_s) and end_s <= stall.end_s:
            return began + end_s - stall.start_s, ends  # Only a stall is in real time here.
        return due, leaves_at if math.isinf(self.samples_per_s) else max(leaves_at, ends)

    def _inject(self, strike: Strike, first: int, frame: NDArray[np.int16]) -> None:
        fault, session, start_s = strike.fault, self.sessions[-1], first / self._rate_hz
        session.stream.settle()
        session.stream.listen_until(session.origin + first / self.samples_per_s)
        now, speed = time.perf_counter(), self._conditions.speed
        if fault.name == "stall":
            length_s = fault.value * (speed if math.isfinite(speed) else 1)
            self.hits.append(Hit(fault.label, start_s, start_s + length_s))
            self._stall = now, now + fault.value, self.hits[-1]
            return
        end_s = start_s + fault.value
        if fault.name == "unplug":
            data = Frame(Kind.SAMPLES, 0, pack_samples(first, frame)).encode()
            self._client.link.write(data[: len(data) // 2])
            if self._target.process is None:
                self._client.link.reopen()
        else:
            # Ending the stream first saves its counts, and keeps a bundle on trial from the blame.
            session.summary = session.stream.finish()
            self._target.restart()
            down_s = time.perf_counter() - now
            end_s = max(end_s, start_s + down_s)
            self._down_s[fault.label] = max(down_s, self._down_s.get(fault.label, 0))
            self.losses[fault.label].restarts.append(first)
            resume_s = max([end_s, *(outage.end_s for outage in self._begun)])
            self._begin_session(first, session.origin, resume_s)
        self._begun.append(Hit(fault.label, start_s, end_s))

    def _collect_line_losses(self, line: SimulatedLine) -> None:
        for first, labels in line.destroyed.items():
            for label in labels:
                self.losses[label].samples.append((first, self._struck_frames[first]))
        for window in line.touched.keys() - {decision.window for decision in self.decisions}:
            for label in line.touched[window]:
                self.losses[label].decisions.add(window)

    def _collect_hits(self) -> None:
        if self._line is not None:
            self._collect_line_losses(self._line)
        for label, losses in self.losses.items():
            losses.samples, down_s = merged(losses.samples), self._down_s.get(label, 0)
            self.hits += [
                Hit(label, first / self._rate_hz, end / self._rate_hz, end - first, down_s)
                for first, end in losses.samples
            ]
            self.hits += [Hit(label, window, window + 1) for window in losses.decisions]
        self.hits += [
            Hit(strike.fault.label, strike.start_s, strike.end_s)
            for strike in self._strikes
            if strike.fault.kind.shape != "outage"
            and strike.fault.name not in ("bit-flips", "lost-bytes")
        ]
        self.hits.sort(key=lambda hit: (hit.start_s, hit.label))
