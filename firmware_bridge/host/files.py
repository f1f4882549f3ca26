"""The host's side of reading a device's log, diary and recordings."""

import json

from firmware_bridge.host.client import Client, Signer
from firmware_bridge.protocol import files
from firmware_bridge.protocol.messages import Kind, pack_json
from firmware_bridge.protocol.replies import Status


class DeviceFiles:
    """`status` must be fresh, since it has the challenge that the first request signs."""

    def __init__(self, client: Client, status: Status, sign: Signer | None) -> None:
        client.require(status, "read_challenge", "send its log or its files", "Read its card")
        self._client, self._sign, self._challenge = client, sign, status["read_challenge"]

    def log(self) -> list[str]:
        return self._whole(files.LOG).decode(errors="replace").splitlines()

    def index(self) -> object:
        """Parsed JSON, which should be a list of FileEntry."""
        try:
            return json.loads(self._whole(files.INDEX))
        except ValueError as error:
            raise self._client.unreadable(error) from error

    def sums(self, name: str) -> list[bytes]:
        """One for each block of a file, by which a host knows those that it has already."""
        data = self._whole(files.SUMS + name)
        return [data[at : at + files.SUM_BYTES] for at in range(0, len(data), files.SUM_BYTES)]

    def block(self, name: str, offset: int) -> bytes:
        """It is shorter than BLOCK_BYTES at the end of the file."""
        order = files.order_to_read(name, offset, self._challenge)
        fields = {"name": name, "offset": offset, **(self._sign(order) if self._sign else {})}
        frame = self._client.exchange(Kind.READ, pack_json(fields), reply_bytes=files.BLOCK_BYTES)
        if frame.kind != Kind.BLOCK:
            self._client.read_reply(frame, None)
        try:
            self._challenge, block = files.unpack_block(frame.payload)
        except ValueError as error:
            raise self._client.unreadable(error) from error
        return block

    def _whole(self, name: str) -> bytes:
        blocks = [self.block(name, 0)]
        while len(blocks[-1]) == files.BLOCK_BYTES:
            blocks.append(self.block(name, len(blocks) * files.BLOCK_BYTES))
        return b"".join(blocks)
