"""The device program: keep a model running on its streams, and answer each frame from a host."""

import logging
import platform
import struct
import time
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from edge_runtime.bundle.false_alarms import false_alarm_status
from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import EngineFault, LoadedModel
from edge_runtime.detection.monitor import Feed
from edge_runtime.device.device_log import DeviceLog
from edge_runtime.device.file_requests import FileServer
from edge_runtime.device.session import StreamSession
from edge_runtime.features.montage import find_channels
from edge_runtime.system.formats import from_json
from edge_runtime.system.telemetry import board_model, memory_mb
from edge_runtime.system.worker import Worker
from edge_runtime.updating.failover import TRIAL_WINDOWS, Failover
from edge_runtime.updating.requests import UPDATE_KINDS, Failure, Updater
from edge_runtime.updating.slots import DeviceState
from edge_runtime.updating.trust import Trust
from firmware_bridge.errors import CheckError, InputError
from firmware_bridge.protocol.framing import PROTOCOL_VERSION, Frame
from firmware_bridge.protocol.messages import (
    ENCODINGS,
    Decision,
    Kind,
    SignalFormat,
    pack_json,
    unpack_json,
)
from firmware_bridge.protocol.replies import Log, Offset, Started, Status, Stopped, WearerStatus

# Linux buffers at least 64 KiB for a serial port whose reader is busy. Escapes may double this.
_WINDOW_BYTES = 32768
_MALFORMED = (ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error)
_SLOW_KINDS = (*UPDATE_KINDS, Kind.READ)
_LOCKED_LOG = "(The log is patient data. Read it with `ictalink logs --key`.)"
_FAILURES = (Failure, InputError, *_MALFORMED)

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class _SlowRequest:
    peer: Hashable
    request: Frame
    result: "Future[Offset | LoadedModel | bytes | None]"


class Device:
    """A `peer` is whatever tells one link from another. `inputs` are the board's channels.

    `amplifier` is the signal of a worn device, which goes through `detect`.
    """

    def __init__(
        self,
        state: DeviceState,
        *,
        engine: str,
        software: str,
        trust: Trust | None = None,
        inputs: Sequence[str] = (),
        first_bundle: BundleFile | None = None,
        device_log: DeviceLog | None = None,
        amplifier: SignalFormat | None = None,
    ) -> None:
        self.bad_frames = 0
        self._device_log = device_log or DeviceLog()
        self._software = software
        self._trust = trust or Trust()
        self._files = FileServer(state.folder, self._trust.another(), self._device_log.text)
        self._inputs = amplifier.channels if amplifier else inputs
        self._feed = Feed(amplifier) if amplifier else None
        self._fed: LoadedModel | None = None
        self.wearer_status: Callable[[], WearerStatus] = WearerStatus
        self._failover = Failover(state, engine)
        self._updater = Updater(
            self._failover, self._trust, lambda: self._model, self._check_channels
        )
        self._model: LoadedModel | None = None
        self._problem: str | None = None
        self._session: StreamSession | None = None
        self._slow: _SlowRequest | None = None
        self._windows_on_trial = 0
        self._last_replies: dict[Hashable, tuple[Frame, Frame]] = {}
        self.worker = Worker()
        self._start(first_bundle)

    def close(self) -> None:
        """An orderly end, which does not count against a bundle on trial."""
        self.worker.submit(self._failover.end_stream)
        self.worker.close()

    def answer(self, frame: Frame, peer: Hashable = None, read_at_ns: int = 0) -> list[Frame]:
        """What to send back at once. The reply to an update or a read comes from `finished`."""
        if frame.kind >= Kind.REPLY:
            return []  # Our own frames, echoed. Answering them would never end.
        try:
            if frame.version != PROTOCOL_VERSION:
                raise Failure("unsupported", f"it speaks protocol {PROTOCOL_VERSION} only.")
            if frame.kind == Kind.SAMPLES:
                return self._take_samples(frame, read_at_ns or time.perf_counter_ns())
            # A host repeats a request whose reply was lost. The request must not act twice.
            channel = peer, frame.kind in _SLOW_KINDS
            if frame.kind != Kind.HELLO and self._last_replies.get(channel, (None,))[0] == frame:
                return [self._last_replies[channel][1]]
            if frame.kind in _SLOW_KINDS:
                return self._begin_slow(frame, peer)
            reply = Frame(Kind.REPLY, frame.tag, pack_json(self._handle(frame)))
            self._last_replies[channel] = frame, reply
            return [reply]
        except _FAILURES as error:
            return [_error_frame(frame, error)]

    @property
    def worn_model(self) -> LoadedModel | None:
        """The one that watches the amplifier, if any does."""
        return self._feed.model if self._feed else None

    @property
    def notice(self) -> str | None:
        return self._failover.state.record.notice

    @property
    def suits_wearer(self) -> bool | None:
        """Whether the model is the wearer's, or anyone's. None without a wearer or a model."""
        model, identity = self._model, self._failover.state.identity
        if model is None or identity.wearer is None:
            return None
        return identity.suits(model.bundle.spec.training.patient)

    def detect(self, first_sample: int, microvolts: NDArray[Any]) -> list[Decision]:
        feed = self._feed
        assert feed is not None
        if (model := feed.model) is not None and model is not self._fed:
            self._fed = model
            self.worker.submit(lambda: self._failover.begin_stream(model))
        try:
            self._guarded(lambda: feed.push(microvolts, first_sample))
        except CheckError as error:
            # Only a program that stays up can tell the wearer, and go on recording.
            self._model, self._problem = None, str(error)
            self._session = None
            feed.stop()
            log.warning("not detecting: %s", error)
        decisions = feed.take()
        self._count_on_trial(len(decisions))
        return decisions

    def finished(self) -> tuple[Hashable, Frame] | None:
        """The reply to a slow request that is done. A new model starts here, between windows."""
        if (slow := self._slow) is None or not slow.result.done():
            return None
        self._slow = None
        try:
            if isinstance(result := slow.result.result(), LoadedModel):
                self._guarded(lambda: self._run(result))
            if isinstance(result, bytes):
                reply = Frame(Kind.BLOCK, slow.request.tag, result)
            else:
                fields = self._status() if isinstance(result, LoadedModel | None) else result
                reply = Frame(Kind.REPLY, slow.request.tag, pack_json(fields))
        except Exception as error:  # Whatever went wrong with it, detection goes on.
            if isinstance(error, CheckError):
                raise
            reply = _error_frame(slow.request, error)
            log.warning("a request was refused: %s", unpack_json(reply.payload)["message"])
        self._last_replies[slow.peer, True] = slow.request, reply
        return slow.peer, reply

    def _start(self, first_bundle: BundleFile | None) -> None:
        try:
            try:
                model = self._failover.start()
            except InputError:
                if first_bundle is None:
                    raise
                self._check_channels(first_bundle)
                model = self._failover.adopt(first_bundle)
            self._run(model)
        except InputError as error:
            # Stay up without a model, so that a host can see why, and flash another.
            self._problem = str(error)
            log.warning("not detecting: %s", self._problem)

    def _handle(self, request: Frame) -> Status | Started | Stopped | Log:
        if request.kind == Kind.HELLO:
            return self._status()
        if request.kind == Kind.START:
            return self._begin_stream(request)
        if request.kind == Kind.STOP:
            summary = self._open_session().summary(self.bad_frames)
            self._end_stream()
            return summary
        if request.kind == Kind.LOG:
            # Only a worn device logs anything of a person, such as each alarm.
            locked = self._trust.names and self._feed is not None
            return {"lines": [_LOCKED_LOG] if locked else self._device_log.newest()}
        raise Failure("unsupported", f"it knows no request of kind {request.kind}.")

    def _begin_slow(self, request: Frame, peer: Hashable) -> list[Frame]:
        if self._slow is not None:
            return [Frame(Kind.BUSY, request.tag)]
        handler = self._files if request.kind == Kind.READ else self._updater
        result = self.worker.submit(lambda: handler.handle(request))
        self._slow = _SlowRequest(peer, request, result)
        return []

    def _status(self) -> Status:
        model, record = self._model, self._failover.state.record
        spec, identity = model.bundle.spec if model else None, self._failover.state.identity
        # While an update is being stored, the record is ahead of what runs.
        slots = filter(None, (record.active, record.previous))
        slot = next((s for s in slots if model and s.sha256 == model.sha256), None)
        return {
            "protocol": PROTOCOL_VERSION,
            "encodings": list(ENCODINGS),
            "software": self._software,
            "device_id": identity.id,
            "wearer": identity.wearer,
            "machine": platform.machine(),
            "board": board_model(),
            "engine": model.engine_name if model else self._failover.engine,
            "provider": model.provider if model else None,
            "provider_fallback": model.fallback if model else None,
            "bundle_sha256": model.sha256 if model else None,
            "model": spec.model if spec else None,
            "patient": spec.training.patient if spec else None,
            "suits_wearer": self.suits_wearer,
            "release": model.bundle.release if model else None,
            "channels": list(spec.front_end.channels) if spec else None,
            "simulated": spec.training.simulated if spec else None,
            "false_alarms": false_alarm_status(spec.false_alarms) if spec else None,
            "slot": slot.name if slot else None,
            "signed_by": slot.signed_by if slot else None,
            "on_trial": record.on_trial if slot else None,
            "previous_sha256": record.previous.sha256 if record.previous else None,
            "upload_sha256": self._updater.unfinished,
            "trusted_keys": self._trust.names,
            "challenge": self._trust.challenge,
            "read_challenge": self._files.trust.challenge,
            "notice": record.notice or identity.damage,
            "problem": self._problem,
            **self.wearer_status(),
            **memory_mb(),
        }

    def _begin_stream(self, frame: Frame) -> Started:
        if (model := self._model) is None:
            raise Failure("no_bundle", self._problem)
        fields = unpack_json(frame.payload)
        if (encoding := str(fields["encoding"])) not in ENCODINGS:
            raise Failure("unsupported", f"it takes samples as {' or '.join(ENCODINGS)} only.")
        signal = from_json(SignalFormat, fields)
        try:
            self._session = StreamSession(frame.tag, model, signal, encoding, self.bad_frames)
        except ValueError as error:
            raise InputError(f"the stream {error}.\nSend the bundle's channels.") from error
        self._failover.begin_stream(model)
        return {"window_bytes": _WINDOW_BYTES, "bundle_sha256": model.sha256}

    def _end_stream(self) -> None:
        self._session = None
        if self._feed is None:
            self._failover.end_stream()

    def _open_session(self, tag: int | None = None) -> StreamSession:
        if self._session is None or tag not in (None, self._session.tag):
            raise Failure("no_stream", "it has lost the stream, as after a restart.\nStart again.")
        return self._session

    def _take_samples(self, frame: Frame, read_at_ns: int) -> list[Frame]:
        session = self._open_session(frame.tag)
        windows = session.windows
        self._guarded(lambda: session.take(frame.payload, read_at_ns))
        self._count_on_trial(session.windows - windows)
        return session.replies()

    def _count_on_trial(self, windows: int) -> None:
        before = self._windows_on_trial
        self._windows_on_trial += windows
        if before < TRIAL_WINDOWS <= self._windows_on_trial and (model := self._model):
            self.worker.submit(lambda: self._failover.confirm(model))

    def _guarded(self, detect: Callable[[], None]) -> None:
        """If the engine fails meanwhile, go on with the next best model, from the same window."""
        try:
            detect()
        except EngineFault as fault:
            assert self._model is not None
            log.warning("%s", fault)
            try:
                model = self._failover.recover(self._model, str(fault))
            except InputError as error:
                # A program that ends is restarted, and one that stayed up would look alive.
                raise CheckError(f"{fault}\nNo other bundle works: restart the device.") from error
            self._guarded(lambda: self._run(model))

    def _check_channels(self, file: BundleFile) -> None:
        session = self._session
        live = session.signal.channels if session is not None and session.is_live else ()
        for source, labels in (("this device", self._inputs), ("the running stream", live)):
            try:
                find_channels(file.bundle.spec.front_end.channels if labels else (), labels)
            except ValueError as error:
                raise InputError(
                    f"{file.origin} would have no input: {source} {error}.\n"
                    "Train a model on channels that it can derive, with --channels."
                ) from error

    def _run(self, model: LoadedModel) -> None:
        self._model, self._problem, self._windows_on_trial = model, None, 0
        engine = f"{model.engine_name} ({model.provider})"
        log.info(
            "Running %s, bundle %s, on %s.", model.bundle.spec.model, model.sha256[:12], engine
        )
        for warning in filter(None, (self._failover.state.record.notice, model.fallback)):
            log.warning("%s", warning)
        if self._feed is not None:
            try:
                self._feed.switch(model)
            except ValueError as error:
                self._problem = f"the amplifier {error}.\nCorrect its map, or flash another bundle."
                log.warning("not detecting: %s", self._problem)
        if self._session is None:
            return
        if not self._session.is_live:
            self._end_stream()
            return
        self.worker.submit(lambda: self._failover.begin_stream(model))
        try:
            self._session.switch(model)
        except ValueError as error:
            log.warning("not detecting: the stream %s.", error)
            self._end_stream()


def _error_frame(request: Frame, error: Exception) -> Frame:
    if isinstance(error, Failure):
        code, message = error.args
    elif isinstance(error, InputError):
        code, message = "refused", str(error)
    else:
        code, message = "malformed", f"it cannot use a frame of kind {request.kind} ({error})."
    return Frame(Kind.ERROR, request.tag, pack_json({"code": code, "message": message[:1000]}))
