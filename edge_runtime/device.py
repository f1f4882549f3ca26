"""The device program: answer each frame from the host."""

import logging
import platform
import struct
from collections.abc import Callable
from typing import Any

from edge_runtime.detector import LoadedModel
from edge_runtime.session import StreamSession
from edge_runtime.state import DeviceState
from edge_runtime.system import board_model, memory_mb
from edge_runtime.upload import Upload
from firmware_bridge.errors import InputError
from firmware_bridge.framing import PROTOCOL_VERSION, Frame
from firmware_bridge.link import Link
from firmware_bridge.messages import Kind, SignalFormat, pack_json, unpack_json

# Linux buffers at least 64 KiB for a serial port whose reader is busy. Escapes may double this.
_WINDOW_BYTES = 32768
_MALFORMED = (ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error)

log = logging.getLogger("ictalink")


class _Failure(Exception):
    """Raised with the code and the message of an ERROR frame."""


class Device:
    def __init__(self, state: DeviceState, *, engine: str, software: str) -> None:
        self._state = state
        self._engine = engine
        self._software = software
        self._model: LoadedModel | None = None
        self._problem: str | None = "no bundle is installed.\nInstall one with `ictalink flash`."
        self._session: StreamSession | None = None
        self._upload: Upload | None = None
        self._bad_frames = 0
        self._last_exchange: tuple[Frame, Frame] | None = None
        self._handlers: dict[int, Callable[[Frame], dict[str, Any]]] = {
            Kind.HELLO: lambda frame: self._status(),
            Kind.START: self._start,
            Kind.STOP: self._stop,
            Kind.FLASH_BEGIN: self._flash_begin,
            Kind.FLASH_DATA: lambda frame: {"offset": self._open_upload().add(frame.payload)},
            Kind.FLASH_COMMIT: self._flash_commit,
        }
        try:
            if (file := state.load()) is not None:
                self._run(LoadedModel(file, engine))
        except InputError as error:
            # Stay up without a model, so that a host can see why, and flash another.
            self._problem = str(error)
        if self._problem is not None:
            log.warning("not detecting: %s", self._problem)

    def serve(self, link: Link) -> None:
        """Answer frames until the link breaks."""
        bad_frames_before = self._bad_frames
        while True:
            frames = link.receive(timeout_s=1)
            self._bad_frames = bad_frames_before + link.bad_frames
            for frame in frames:
                if replies := self.answer(frame):
                    link.send(*replies)

    def answer(self, frame: Frame) -> list[Frame]:
        if frame.kind >= Kind.REPLY:
            return []  # Our own frames, echoed. Answering them would never end.
        try:
            if frame.version != PROTOCOL_VERSION:
                raise _Failure("unsupported", f"it speaks protocol {PROTOCOL_VERSION} only.")
            if frame.kind == Kind.SAMPLES:
                return self._open_session(frame.tag).take(frame.payload)
            return [self._reply(frame)]
        except _Failure as failure:
            code, message = failure.args
        except InputError as error:
            code, message = "refused", str(error)
        except _MALFORMED as error:
            code, message = "malformed", f"it cannot use a frame of kind {frame.kind} ({error})."
        return [Frame(Kind.ERROR, frame.tag, pack_json({"code": code, "message": message[:1000]}))]

    def _reply(self, request: Frame) -> Frame:
        if request.kind not in self._handlers:
            raise _Failure("unsupported", f"it knows no request of kind {request.kind}.")
        # A host repeats a request whose reply was lost. The request must not act twice.
        if self._last_exchange is None or self._last_exchange[0] != request:
            fields = self._handlers[request.kind](request)
            self._last_exchange = request, Frame(Kind.REPLY, request.tag, pack_json(fields))
        return self._last_exchange[1]

    def _status(self) -> dict[str, Any]:
        design = self._model.bundle.design if self._model else None
        return {
            "protocol": PROTOCOL_VERSION,
            "software": self._software,
            "machine": platform.machine(),
            "board": board_model(),
            "engine": self._engine,
            "bundle_sha256": self._model.sha256 if self._model else None,
            "model": design.model if design else None,
            "channels": design.front_end.channels if design else None,
            "simulated": design.training.simulated if design else None,
            "problem": self._problem,
            **memory_mb(),
        }

    def _start(self, frame: Frame) -> dict[str, Any]:
        if self._model is None:
            raise _Failure("no_bundle", self._problem)
        fields = unpack_json(frame.payload)
        if fields["encoding"] != "int16":
            raise _Failure("unsupported", "it takes int16 samples only.")
        signal = SignalFormat.from_json(fields)
        try:
            self._session = StreamSession(frame.tag, self._model, signal, self._bad_frames)
        except ValueError as error:
            raise InputError(f"the stream {error}.\nSend the bundle's channels.") from error
        return {"window_bytes": _WINDOW_BYTES}

    def _stop(self, frame: Frame) -> dict[str, Any]:
        summary = self._open_session().summary(self._bad_frames)
        self._session = None
        return summary

    def _open_session(self, tag: int | None = None) -> StreamSession:
        if self._session is None or tag not in (None, self._session.tag):
            raise _Failure("no_stream", "it has lost the stream, as after a restart.\nStart again.")
        return self._session

    def _flash_begin(self, frame: Frame) -> dict[str, Any]:
        self._upload = Upload(unpack_json(frame.payload))
        return {"offset": 0}

    def _open_upload(self) -> Upload:
        if self._upload is None:
            raise _Failure("no_upload", "it has lost the upload, as after a restart.\nFlash again.")
        return self._upload

    def _flash_commit(self, frame: Frame) -> dict[str, Any]:
        file = self._open_upload().finish()
        model = LoadedModel(file, self._engine)
        try:
            self._state.install(file)
        except InputError as error:
            raise _Failure("storage", str(error)) from error
        self._upload = self._session = None
        self._run(model)
        return self._status()

    def _run(self, model: LoadedModel) -> None:
        self._model, self._problem = model, None
        name = model.bundle.design.model
        log.info("Running %s, bundle %s, on %s.", name, model.sha256[:12], self._engine)
