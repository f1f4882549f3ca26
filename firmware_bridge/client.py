"""The host's requests to a device: status and flashing."""

import hashlib
import secrets
import time
from collections.abc import Callable
from typing import Any

from firmware_bridge.errors import InputError, LinkError
from firmware_bridge.framing import PROTOCOL_VERSION, Frame
from firmware_bridge.link import Link
from firmware_bridge.messages import POSITION, Kind, pack_json, unpack_json

PATIENCE_S = 4.0
RETRY_S = 0.25

_FLASH_CHUNK_BYTES = 4096
_INSTALL_PATIENCE_S = 60.0  # Loading an engine and the self-test are slow on a small board.


class Client:
    """Sends one request at a time, and repeats it until it is answered."""

    def __init__(self, link: Link) -> None:
        self.link = link
        # A random start keeps the replies to an earlier host from matching this one's requests.
        self.tag = secrets.randbits(16)

    def request(
        self,
        kind: Kind,
        payload: bytes = b"",
        *,
        patience_s: float = PATIENCE_S,
        on_other: Callable[[Frame], None] = lambda frame: None,
    ) -> dict[str, Any]:
        """Return the device's reply. Frames that are not the reply go to `on_other`."""
        self.tag = (self.tag + 1) % 2**16
        request = Frame(kind, self.tag, payload)
        wire_s = self.link.wire_time_s(len(payload))
        deadline = time.monotonic() + patience_s + wire_s
        heard = self.link.bytes_received
        while time.monotonic() < deadline:
            self.link.send(request)
            retry_at = time.monotonic() + RETRY_S + wire_s
            while (left_s := retry_at - time.monotonic()) > 0:
                for frame in self.link.receive(left_s):
                    if frame.tag == request.tag and frame.kind in (Kind.REPLY, Kind.ERROR):
                        return self.read_reply(frame)
                    on_other(frame)
        raise self._silence(patience_s, noisy=self.link.bytes_received > heard)

    def read_reply(self, frame: Frame) -> dict[str, Any]:
        """The fields of a JSON frame from the device; an ERROR frame raises."""
        device = f"the device on {self.link.name}"
        if frame.version != PROTOCOL_VERSION:
            raise LinkError(
                f"{device} speaks protocol {frame.version}, and this host {PROTOCOL_VERSION}.\n"
                "Install the same release of Ictalink on both."
            )
        try:
            fields = unpack_json(frame.payload)
        except ValueError as error:
            raise LinkError(f"{device} sent an unreadable reply ({error}).\nRestart it.") from error
        if frame.kind == Kind.ERROR:
            failure = InputError if fields.get("code") == "refused" else LinkError
            raise failure(f"{device} answered: {fields.get('message')}")
        return fields

    def status(self, *, patience_s: float = PATIENCE_S) -> dict[str, Any]:
        return self.request(Kind.HELLO, patience_s=patience_s)

    def flash(
        self, bundle: bytes, *, on_progress: Callable[[int], object] = lambda size: None
    ) -> dict[str, Any]:
        """Upload a bundle and have the device test and run it. Returns the new status."""
        offer = {"size": len(bundle), "sha256": hashlib.sha256(bundle).hexdigest()}
        offset = self.request(Kind.FLASH_BEGIN, pack_json(offer))["offset"]
        on_progress(offset)
        while offset < len(bundle):
            chunk = bundle[offset : offset + _FLASH_CHUNK_BYTES]
            offset = self.request(Kind.FLASH_DATA, POSITION.pack(offset) + chunk)["offset"]
            on_progress(len(chunk))
        return self.request(Kind.FLASH_COMMIT, patience_s=_INSTALL_PATIENCE_S)

    def _silence(self, patience_s: float, *, noisy: bool) -> LinkError:
        if noisy:
            return LinkError(
                f"{self.link.name} sends bytes, but no Ictalink reply.\n"
                f"Check that both ends use --baud {self.link.baud}, "
                "and that no login console runs on the board's UART."
            )
        return LinkError(
            f"no answer on {self.link.name} within {patience_s:g} s.\n"
            "Check that `ictalink device` runs on the board, that TX and RX are crossed, "
            f"and that both ends use --baud {self.link.baud}."
        )
