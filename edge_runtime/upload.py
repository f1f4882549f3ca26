"""The device's side of a bundle upload."""

import hashlib
from typing import Any

from edge_runtime.bundle import BUNDLE, BundleFile
from firmware_bridge.messages import POSITION

_ORIGIN = "the uploaded bundle"


class Upload:
    """Collects the bytes of the bundle that a FLASH_BEGIN offered."""

    def __init__(self, offer: dict[str, Any]) -> None:
        self._size = int(offer["size"])
        self._sha256 = str(offer["sha256"])
        self._data = bytearray()
        BUNDLE.check_size(self._size, _ORIGIN)

    def add(self, payload: bytes) -> int:
        """Take a chunk if it is the next one, and return the offset that is wanted now."""
        (offset,) = POSITION.unpack_from(payload)
        chunk = payload[POSITION.size :]
        if offset + len(chunk) > self._size:
            raise ValueError(f"the chunk ends beyond the {self._size} bytes offered")
        if offset == len(self._data):
            self._data += chunk
        return len(self._data)

    def finish(self) -> BundleFile:
        if hashlib.sha256(self._data).hexdigest() != self._sha256:
            raise ValueError("the upload does not match its checksum; flash again")
        return BundleFile.parse(bytes(self._data), _ORIGIN)
