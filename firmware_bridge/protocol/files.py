"""What both ends agree on when a host reads a device's log, diary and recordings."""

import hashlib
import zlib
from collections.abc import Iterator
from typing import BinaryIO, TypedDict

from firmware_bridge.protocol.messages import Order

BLOCK_BYTES = 15360
LOG, INDEX, SUMS = "log", "index", "sums/"
DIARY, RECORDINGS = "diary", "recordings"
SUM_BYTES = 8

_CHALLENGE_BYTES = 16


class FileEntry(TypedDict):
    name: str
    size: int
    modified_ns: int


def order_to_read(name: str, offset: int, challenge: str) -> Order:
    return Order.about("read", f"{name} {offset}", challenge)


def block_sums(file: BinaryIO) -> Iterator[bytes]:
    while block := file.read(BLOCK_BYTES):
        yield hashlib.sha256(block).digest()[:SUM_BYTES]


def pack_block(challenge: str, block: bytes) -> bytes:
    """`challenge` is what the next request must sign."""
    return bytes.fromhex(challenge) + zlib.compress(block, 1)


def unpack_block(payload: bytes) -> tuple[str, bytes]:
    stream = zlib.decompressobj()
    try:
        block = stream.decompress(payload[_CHALLENGE_BYTES:], BLOCK_BYTES + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from error
    if not stream.eof or len(block) > BLOCK_BYTES:
        raise ValueError("its block is cut short or too long")
    return payload[:_CHALLENGE_BYTES].hex(), block
