"""Frames on a byte stream: SLIP delimiters (RFC 1055) around a header, a payload and a CRC-32."""

import struct
from dataclasses import dataclass
from zlib import crc32

PROTOCOL_VERSION = 1
MAX_PAYLOAD_BYTES = 16384

_END, _ESC = b"\xc0", b"\xdb"
_END_BYTE, _ESC_BYTE = _END + _ESC
_ESCAPED_END, _ESCAPED_ESC = b"\xdb\xdc", b"\xdb\xdd"
_HEADER = struct.Struct("<BBH")
_CRC = struct.Struct("<I")
_PAYLOAD = slice(_HEADER.size, -_CRC.size)
_MIN_BODY_BYTES = _HEADER.size + _CRC.size
_MAX_BODY_BYTES = _MIN_BODY_BYTES + MAX_PAYLOAD_BYTES
# Enough to know that an overlong piece is too long, however it was escaped.
_MAX_TAIL_BYTES = 2 * _MAX_BODY_BYTES + 2
FRAME_OVERHEAD_BYTES = _HEADER.size + _CRC.size + 2 * len(_END)

_MEANINGS = {_ESCAPED_END[1]: _END_BYTE, _ESCAPED_ESC[1]: _ESC_BYTE}
_SPARSE = 80  # Bytes for each escape.
_CRC_RESIDUE = 0x2144DF1C  # The CRC-32 of any content that is followed by its own.


@dataclass(unsafe_hash=True)  # Never changed, but a frozen one takes three times as long to make.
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
        body += _CRC.pack(crc32(body))
        # The leading delimiter ends any noise before it, so that noise cannot cost this frame.
        return _END + body.replace(_ESC, _ESCAPED_ESC).replace(_END, _ESCAPED_END) + _END


class FrameParser:
    """Turn any bytes, in any chunks, into the intact frames among them, in bounded memory."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._tail = b""

    def feed(self, data: bytes) -> list[Frame]:
        frames, start, data = [], 0, self._tail + data
        while (end := data.find(_END_BYTE, start)) >= 0:
            if end > start:
                body = _unescape(data[start:end])
                if _MIN_BODY_BYTES <= len(body) <= _MAX_BODY_BYTES and crc32(body) == _CRC_RESIDUE:
                    version, kind, tag = _HEADER.unpack_from(body)
                    frames.append(Frame(kind, tag, bytes(body[_PAYLOAD]), version))
                else:
                    self.bad_frames += 1
            start = end + 1
        self._tail = data[start : start + _MAX_TAIL_BYTES]
        return frames


def _unescape(piece: bytes) -> bytes | bytearray:
    """In EEG few bytes are escapes, and mending those is quicker than two searches for a pair."""
    body = piece.replace(_ESC, b"")
    escapes = len(piece) - len(body)
    if escapes * _SPARSE < len(piece):
        mended, place, find = bytearray(body), 0, piece.find
        try:
            for removed in range(1, escapes + 1):
                place = find(_ESC_BYTE, place) + 1
                mended[place - removed] = _MEANINGS[piece[place]]
        except LookupError:  # An escape without a meaning stays as it is.
            pass
        else:
            return mended
    return piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESC, _ESC)
