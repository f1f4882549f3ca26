"""The device's side of one sample stream."""

import logging
import time
import zlib
from collections.abc import Iterator

from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.monitor import Monitor
from edge_runtime.system.sensors import Sensors
from edge_runtime.system.telemetry import memory_mb
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import (
    POSITION,
    Decision,
    Kind,
    SignalFormat,
    pack_json,
    unpack_samples,
)
from firmware_bridge.protocol.replies import Stopped

_TELEMETRY_EVERY_WINDOWS = 10
_ABANDONED_AFTER_S = 5

log = logging.getLogger("ictalink")


class StreamSession:
    """Feeds SAMPLES frames to a model, and counts what arrived and what did not."""

    def __init__(
        self, tag: int, model: LoadedModel, signal: SignalFormat, encoding: str, bad_frames: int
    ) -> None:
        self.tag = tag
        self._encoding = encoding
        self.signal = signal
        self._monitor = Monitor(model, signal)
        self._bad_frames_before = bad_frames
        self._position = self._received = self._gaps = self._checksum = self.windows = 0
        self._alarm = False
        self._began_at = self._heard_at = time.monotonic()
        self._cpu_before_s = time.process_time()
        self._sensors = Sensors()
        self._outbox: list[Frame] = []

    @property
    def is_live(self) -> bool:
        """A host that was unplugged never ends its stream."""
        return time.monotonic() - self._heard_at < _ABANDONED_AFTER_S

    def take(self, payload: bytes, read_at_ns: int) -> None:
        first, block = unpack_samples(payload, len(self.signal.channels), self._encoding)
        self._heard_at = time.monotonic()
        if first >= self._position:  # Anything older is a repeat.
            self._gaps += first > self._position
            self._received += len(block)
            self._position = first + len(block)
            self._checksum = zlib.crc32(block.tobytes(), self._checksum)
            self._report(self._monitor.push(block, first), time.perf_counter_ns() - read_at_ns)

    def switch(self, model: LoadedModel) -> None:
        """Raises ValueError if the stream lacks one of the model's channels."""
        decisions = self._monitor.switch(model)
        self._tell(self._monitor.next_window, bundle_sha256=model.sha256)
        self._report(decisions)

    def replies(self) -> list[Frame]:
        """All that the host has yet to hear, and the acknowledgement."""
        frames, self._outbox = self._outbox, []
        return [*frames, Frame(Kind.ACK, self.tag, POSITION.pack(self._position))]

    def summary(self, bad_frames: int) -> Stopped:
        return {
            "samples_received": self._received,
            "samples_crc32": self._checksum,
            "gaps": self._gaps,
            "windows": self.windows,
            "bad_frames": bad_frames - self._bad_frames_before,
            "cpu_s": round(time.process_time() - self._cpu_before_s, 6),
            "elapsed_s": round(time.monotonic() - self._began_at, 6),
            **memory_mb(),
            **self._sensors.summary(),
        }

    def _report(self, decisions: Iterator[Decision], queue_ns: int = 0) -> None:
        for decision in decisions:
            self._outbox.append(Frame(Kind.DECISION, self.tag, decision.pack(queue_ns)))
            if decision.alarm and not self._alarm:
                log.info("Seizure alarm at %d s of the stream.", decision.window + 1)
            self._alarm = decision.alarm
            if self.windows % _TELEMETRY_EVERY_WINDOWS == 0:
                self._tell(decision.window)
                self._sensors.watch()
            self.windows += 1

    def _tell(self, window: int, **news: str) -> None:
        telemetry = {"window": window, **news, **memory_mb()}
        self._outbox.append(Frame(Kind.TELEMETRY, self.tag, pack_json(telemetry)))
