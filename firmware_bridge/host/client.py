"""The host's requests to a device: status, flashing, rollback and assignment."""

import hashlib
import secrets
import time
from collections.abc import Callable
from typing import TypeVar, cast

from firmware_bridge.errors import InputError, LinkError, LinkLost, UploadDamaged
from firmware_bridge.protocol.framing import PROTOCOL_VERSION, Frame
from firmware_bridge.protocol.messages import POSITION, Kind, Order, pack_json, unpack_json
from firmware_bridge.protocol.replies import Log, Offset, Status
from firmware_bridge.transport.link import Link

PATIENCE_S = 4.0
RETRY_S = 0.25

T = TypeVar("T")
Signer = Callable[[Order], dict[str, str]]

_INSTALL_PATIENCE_S = 60.0  # A device that sends no BUSY is silent during its self-test.
_SLOW_BAUD = 19200
_ANSWERS = (Kind.REPLY, Kind.ERROR, Kind.BLOCK)
_CONSOLE_WORDS = (b"login:", b"assword:", b"ogin incorrect", b"not found", b"^A")


class NoAnswer(LinkLost):
    """Nothing answered as a device does. `console` tells whether a terminal did."""

    console = False


class FileUnreadable(LinkError):
    """One file has gone from the device, or its card cannot give it. The link is sound."""


_FAILURES = {
    "refused": InputError,
    "no_upload": LinkLost,
    "checksum": UploadDamaged,
    "unreadable": FileUnreadable,
}


class Client:
    """Sends one request at a time, and repeats it until it is answered."""

    def __init__(self, link: Link, *, chunk_bytes: int = 4096) -> None:
        self.link = link
        # A random start keeps the replies to an earlier host from matching this one's requests.
        self.tag = secrets.randbits(16)
        self._chunk_bytes = chunk_bytes

    def request(
        self,
        kind: Kind,
        payload: bytes = b"",
        shape: type[T] | None = None,
        *,
        patience_s: float = PATIENCE_S,
        on_other: Callable[[Frame], None] = lambda frame: None,
    ) -> T:
        """Return the device's reply, a TypedDict of that `shape`. Other frames go to `on_other`."""
        answer = self.exchange(kind, payload, patience_s=patience_s, on_other=on_other)
        return self.read_reply(answer, shape)

    def exchange(
        self,
        kind: Kind,
        payload: bytes,
        *,
        patience_s: float = PATIENCE_S,
        reply_bytes: int = 0,
        on_other: Callable[[Frame], None] = lambda frame: None,
    ) -> Frame:
        """`reply_bytes` allows for a long answer on a slow line."""
        self.tag = (self.tag + 1) % 2**16
        request = Frame(kind, self.tag, payload)
        wire_s = self.link.wire_time_s(len(payload) + reply_bytes)
        if not self.link.has_baud:
            # A socket may lead to a slow line, which early repeats would clog.
            wire_s *= max(self.link.baud / _SLOW_BAUD, 1)
        deadline = time.monotonic() + patience_s + wire_s
        heard, echoed = self.link.bytes_received, False
        while time.monotonic() < deadline:
            self.link.send(request)
            retry_at = time.monotonic() + RETRY_S + wire_s
            while (left_s := retry_at - time.monotonic()) > 0:
                for frame in self.link.receive(left_s):
                    if frame.tag == request.tag and frame.kind in _ANSWERS:
                        return frame
                    if frame.tag == request.tag and frame.kind == Kind.BUSY:
                        deadline = time.monotonic() + PATIENCE_S + wire_s
                    echoed |= frame == request
                    on_other(frame)
        raise self._silence(patience_s, self.link.bytes_received - heard, echoed=echoed)

    def read_reply(self, frame: Frame, shape: type[T] | None) -> T:
        """The fields of a JSON frame from the device; an ERROR frame raises."""
        device = f"the device on {self.link.name}"
        if frame.version != PROTOCOL_VERSION:
            raise LinkError(
                f"{device} speaks protocol {frame.version}, and this host {PROTOCOL_VERSION}.\n"
                "Install the same release of Ictalink on both."
            )
        try:
            fields = unpack_json(frame.payload)
            lacking = set(getattr(shape, "__required_keys__", ())) - fields.keys()
            if lacking and frame.kind != Kind.ERROR:
                raise ValueError(f"it has no {min(lacking)}")
        except ValueError as error:
            raise self.unreadable(error) from error
        if frame.kind == Kind.ERROR:
            failure = _FAILURES.get(str(fields.get("code")), LinkError)
            raise failure(f"{device} answered: {fields.get('message')}")
        return cast(T, fields)

    def unreadable(self, cause: Exception) -> LinkError:
        return LinkError(
            f"the device on {self.link.name} sent an unreadable reply ({cause}).\nRestart it."
        )

    def status(self, *, patience_s: float = PATIENCE_S) -> Status:
        return self.request(Kind.HELLO, b"", Status, patience_s=patience_s)

    def log(self) -> list[str]:
        """The device's last log lines."""
        return self.request(Kind.LOG, b"", Log)["lines"]

    def flash(
        self,
        bundle: bytes,
        *,
        sign: Signer | None = None,
        downgrade: bool = False,
        force: bool = False,
        on_progress: Callable[[int], object] = lambda offset: None,
    ) -> Status:
        """Upload what the device lacks of a bundle, and have it test and run it.

        Returns the new status. `on_progress` is told how many bytes the device holds.
        """
        sha256 = hashlib.sha256(bundle).hexdigest()
        offer = {"size": len(bundle), "sha256": sha256, "downgrade": downgrade, "force": force}
        if sign is not None:
            status = self.status()
            forced = force and "wearer" in status  # An older device would reject the signature.
            offer |= sign(Order.to_flash(sha256, downgrade, status.get("challenge", ""), forced))
        offset = self.request(Kind.FLASH_BEGIN, pack_json(offer), Offset)["offset"]
        on_progress(offset)
        while offset < len(bundle):
            chunk = bundle[offset : offset + self._chunk_bytes]
            offset = self.request(Kind.FLASH_DATA, POSITION.pack(offset) + chunk, Offset)["offset"]
            on_progress(offset)
        return self.request(Kind.FLASH_COMMIT, b"", Status, patience_s=_INSTALL_PATIENCE_S)

    def rollback(self, *, sign: Signer | None = None, force: bool = False) -> Status:
        """Have the device test and run the bundle in its other slot. Returns the new status."""
        status = self.status()
        self.require(status, "previous_sha256", "roll back", "Flash the earlier bundle again")
        forced = force and "wearer" in status
        order = Order("rollback", status["previous_sha256"] or "", status["challenge"], forced)
        fields = {"sha256": order.sha256, "force": forced, **(sign(order) if sign else {})}
        return self.request(Kind.ROLLBACK, pack_json(fields), Status)

    def assign(self, wearer: str | None, *, sign: Signer | None, force: bool = False) -> Status:
        status = self.status()
        self.require(status, "wearer", "be assigned to a wearer", "Label it by hand")
        order = Order.about("assign", wearer or "", status["challenge"], force)
        fields = {"wearer": wearer, "force": force, **(sign(order) if sign else {})}
        return self.request(Kind.ASSIGN, pack_json(fields), Status)

    def require(self, status: Status, key: str, deed: str, way_out: str) -> None:
        """A device can do `deed` if its status has that key."""
        if key not in status:
            raise LinkError(
                f"the device on {self.link.name} cannot {deed}: its Ictalink "
                f"({status['software']}) is too old.\n{way_out}, or upgrade the device."
            )

    def _silence(self, patience_s: float, heard_bytes: int, *, echoed: bool) -> NoAnswer:
        name, baud = self.link.name, self.link.baud
        heard = self.link.last_bytes[-heard_bytes:] if heard_bytes else b""
        if not heard:
            return NoAnswer(
                f"no answer on {name} within {patience_s:g} s.\n"
                "Check that `ictalink device` runs on the board, that TX and RX are crossed, "
                f"and that both ends use --baud {baud}."
            )
        if not echoed and not any(word in heard for word in _CONSOLE_WORDS):
            return NoAnswer(
                f"{name} sends bytes, but no Ictalink reply.\n"
                f"Check that both ends use --baud {baud}, "
                "and that no login console runs on the board's UART."
            )
        error = NoAnswer(
            f"{name} answers as a login console does, at {baud} baud"
            f"{', or has its TX wired to its own RX' if echoed else ''}.\n"
            "Turn the console off on the board's UART; `ictalink doctor` there says how."
        )
        error.console = True
        return error
