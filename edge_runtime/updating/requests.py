"""The requests that change the bundle or the wearer. Being slow, they run beside detection."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.system.formats import from_json
from edge_runtime.updating.failover import Failover
from edge_runtime.updating.identity import is_same_person, require_wearer_code
from edge_runtime.updating.trust import Signed, Trust
from edge_runtime.updating.upload import ORIGIN, Upload, discard_uploads, unfinished_upload
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Kind, Order, unpack_json
from firmware_bridge.protocol.replies import Offset

UPDATE_KINDS = (Kind.FLASH_BEGIN, Kind.FLASH_DATA, Kind.FLASH_COMMIT, Kind.ROLLBACK, Kind.ASSIGN)

log = logging.getLogger("ictalink")


class Failure(Exception):
    """Raised with the code and the message of an ERROR frame."""


@dataclass(frozen=True)
class _Offer(Signed):
    size: int
    sha256: str
    downgrade: bool = False
    force: bool = False


@dataclass(frozen=True)
class _Rollback(Signed):
    sha256: str | None = None
    force: bool = False


@dataclass(frozen=True)
class _Assignment(Signed):
    wearer: str | None
    force: bool = False


@dataclass(frozen=True)
class _Flash:
    upload: Upload
    order: Order
    signed_by: str | None


class Updater:
    """`running` gives the model that runs. `check_channels` raises if a bundle has no input."""

    def __init__(
        self,
        failover: Failover,
        trust: Trust,
        running: Callable[[], LoadedModel | None],
        check_channels: Callable[[BundleFile], None],
    ) -> None:
        self._failover = failover
        self._state = failover.state
        self._trust = trust
        self._running = running
        self._check_channels = check_channels
        self._flash: _Flash | None = None
        self.unfinished = unfinished_upload(self._state.folder)

    def handle(self, request: Frame) -> Offset | LoadedModel | None:
        """The reply's fields, or a model that is tested and stored, and is to run from now on.

        None asks for the status as the reply.
        """
        if request.kind == Kind.ASSIGN:
            self._assign(from_json(_Assignment, unpack_json(request.payload)))
            return None
        if request.kind == Kind.FLASH_BEGIN:
            return self._begin(from_json(_Offer, unpack_json(request.payload)))
        if request.kind == Kind.ROLLBACK:
            return self._roll_back(from_json(_Rollback, unpack_json(request.payload)))
        if (flash := self._flash) is None:
            raise Failure("no_upload", "it has lost the upload, as after a restart.\nFlash again.")
        if request.kind == Kind.FLASH_DATA:
            with self._storing():
                flash.upload.add(request.payload)
            return {"offset": flash.upload.offset}
        try:
            return self._commit(flash)
        finally:
            self._discard()
            self._failover.tidy()

    def _begin(self, offer: _Offer) -> Offset:
        upload = Upload(self._state.folder, offer.size, offer.sha256)
        order = Order.to_flash(upload.sha256, offer.downgrade, self._trust.challenge, offer.force)
        signed_by = self._trust.check(order, offer)
        if upload.sha256 in self._state.record.replaced:
            self._trust.refuse_older(order, "this device has replaced it before")
        with self._storing():
            upload.open()
        self._flash, self.unfinished = _Flash(upload, order, signed_by), upload.sha256
        return {"offset": upload.offset}

    def _commit(self, flash: _Flash) -> LoadedModel:
        with self._storing():
            data = flash.upload.finish()
        if data is None:
            raise Failure("checksum", "the upload does not match its checksum.\nFlash again.")
        file, running = BundleFile.parse(data, ORIGIN), self._running()
        if running is not None and file.bundle.release < running.bundle.release:
            cause = f"it is release {file.bundle.release}, not {running.bundle.release} or later"
            self._trust.refuse_older(flash.order, cause)
        model = self._test(file, flash.order)
        with self._storing():
            self._state.install(file, signed_by=flash.signed_by, keep=running is not None)
        return model

    def _roll_back(self, request: _Rollback) -> LoadedModel:
        slot = self._state.record.previous
        if slot is None:
            raise InputError("it holds no earlier bundle.\nFlash the one that you want.")
        if request.sha256 not in (None, slot.sha256):
            raise InputError("its slots have changed meanwhile.\nSee `ictalink status`.")
        order = Order("rollback", slot.sha256, self._trust.challenge, request.force)
        self._trust.check(order, request)
        model = self._test(self._state.read(slot), order)
        self._discard()  # On a full disk, this may make the room that is needed.
        with self._storing():
            self._state.swap()
        return model

    def _assign(self, request: _Assignment) -> None:
        identity, wearer = self._state.identity, request.wearer
        if wearer is not None:
            require_wearer_code(wearer)
        order = Order.about("assign", wearer or "", self._trust.challenge, request.force)
        self._trust.check(order, request)
        leaves = identity.wearer is not None and not is_same_person(identity.wearer, wearer or "")
        if leaves and not request.force and any(self._state.folder.glob("diary/*.events")):
            raise InputError(
                f"it holds the diary of {identity.wearer}, which would run on into another's.\n"
                "Collect it and start the device on an empty --state. To correct a wrong "
                "assignment, add --force."
            )
        with self._storing():
            identity.assign(wearer)
        log.info("Assigned to %s.", wearer or "nobody")

    def _test(self, file: BundleFile, order: Order) -> LoadedModel:
        if not order.forced:
            self._state.identity.require_suited(file)
        self._check_channels(file)
        model = self._failover.load(file)
        self._check_channels(file)  # A stream may have begun meanwhile.
        return model

    def _discard(self) -> None:
        self._flash = self.unfinished = None
        discard_uploads(self._state.folder)

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._discard()
            raise Failure("storage", str(error)) from error
