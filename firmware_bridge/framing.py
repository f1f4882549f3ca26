"""Frames on a byte stream: SLIP delimiters (RFC 1055) around a header, a payload and a CRC-32."""

import struct
import zlib
from dataclasses import dataclass

PROTOCOL_VERSION = 1
MAX_PAYLOAD_BYTES = 16384

_END, _ESC = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESC = b"\xdb\xdc", b"\xdb\xdd"
_HEADER = struct.Struct("<BBH")
_CRC = struct.Struct("<I")
_MAX_BODY_BYTES = _HEADER.size + MAX_PAYLOAD_BYTES + _CRC.size
FRAME_OVERHEAD_BYTES = _HEADER.size + _CRC.size + 2 * len(_END)


@dataclass(frozen=True)
class Frame:
    """One message. `tag` ties a reply to its request, and stream traffic to its stream."""

    kind: int
    tag: int
    payload: bytes = b""
    version: int = PROTOCOL_VERSION

    def encode(self) -> bytes:
        if len(self.payload) > MAX_PAYLOAD_BYTES:
            raise ValueError(f"a payload of {len(self.payload)} bytes exceeds {MAX_PAYLOAD_BYTES}")
        body = _HEADER.pack(self.version, self.kind, self.tag) + self.payload
        body += _CRC.pack(zlib.crc32(body))
        # The leading delimiter ends any noise before it, so that noise cannot cost this frame.
        return _END + body.replace(_ESC, _ESCAPED_ESC).replace(_END, _ESCAPED_END) + _END


class FrameParser:
    """Turn any bytes, in any chunks, into the intact frames among them, in bounded memory."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._tail = b""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, tail = (self._tail + data).split(_END)
        # Enough is kept to know that an overlong piece is too long, however it was escaped.
        self._tail = tail[: 2 * _MAX_BODY_BYTES + 2]
        decoded = [_decode(piece) for piece in pieces if piece]
        frames = [frame for frame in decoded if frame is not None]
        self.bad_frames += len(decoded) - len(frames)
        return frames


def _decode(piece: bytes) -> Frame | None:
    body = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESC, _ESC)
    if not _HEADER.size + _CRC.size <= len(body) <= _MAX_BODY_BYTES:
        return None
    content, crc = body[: -_CRC.size], body[-_CRC.size :]
    if _CRC.pack(zlib.crc32(content)) != crc:
        return None
    version, kind, tag = _HEADER.unpack_from(content)
    return Frame(kind, tag, content[_HEADER.size :], version)
