"""The device's side of one sample stream."""

import logging
from typing import Any

from edge_runtime.detector import Detector, LoadedModel
from edge_runtime.system import memory_mb
from firmware_bridge.framing import Frame
from firmware_bridge.messages import POSITION, Kind, SignalFormat, pack_json, unpack_samples

_TELEMETRY_EVERY_WINDOWS = 10

log = logging.getLogger("ictalink")


class StreamSession:
    """Feeds SAMPLES frames to a detector, and counts what arrived and what did not."""

    def __init__(self, tag: int, model: LoadedModel, signal: SignalFormat, bad_frames: int) -> None:
        self.tag = tag
        self._detector = Detector(model, signal)
        self._columns = len(signal.channels)
        self._bad_frames_before = bad_frames
        self._position = self._received = self._gaps = self._windows = 0
        self._alarm = False

    def take(self, payload: bytes) -> list[Frame]:
        first, block = unpack_samples(payload, self._columns)
        replies = []
        if first >= self._position:  # Anything older is a repeat.
            self._gaps += first > self._position
            self._received += len(block)
            self._position = first + len(block)
            for decision in self._detector.push(block, first):
                replies.append(Frame(Kind.DECISION, self.tag, decision.pack()))
                if decision.alarm and not self._alarm:
                    log.info("Seizure alarm at %d s of the stream.", decision.window + 1)
                self._alarm = decision.alarm
                if self._windows % _TELEMETRY_EVERY_WINDOWS == 0:
                    telemetry = {"window": decision.window, **memory_mb()}
                    replies.append(Frame(Kind.TELEMETRY, self.tag, pack_json(telemetry)))
                self._windows += 1
        return [*replies, Frame(Kind.ACK, self.tag, POSITION.pack(self._position))]

    def summary(self, bad_frames: int) -> dict[str, Any]:
        return {
            "samples_received": self._received,
            "gaps": self._gaps,
            "windows": self._windows,
            "bad_frames": bad_frames - self._bad_frames_before,
            **memory_mb(),
        }
