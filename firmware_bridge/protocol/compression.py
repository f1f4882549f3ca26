"""Lossless sample compression: Rice codes of each channel's differences.

Every frame stands alone, so a lost one costs no other. The codes' two halves are stored apart,
which lets numpy read them without a loop. docs/reference/protocol.md has the layout.
"""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

_COUNT = struct.Struct("<H")
_PLAIN = 0
_PLANES = np.arange(16, dtype=np.uint16)[:, None]
_LIMITS = 2 ** np.arange(1, 16)

OVERHEAD_BYTES = _COUNT.size
"""The most by which a block can grow."""


def compress(block: NDArray[np.int16]) -> bytes:
    """`block` has one row per instant and one column per channel."""
    plain = block.astype("<i2", copy=False)
    coded = _COUNT.pack(len(block)) + _encode(plain) if len(block) > 1 else None
    if coded is not None and len(coded) < plain.nbytes:
        return coded
    return _COUNT.pack(_PLAIN) + plain.tobytes()


def expand(data: bytes, channels: int) -> NDArray[np.int16]:
    """Raises ValueError or struct.error for what `compress` could not have written."""
    (count,) = _COUNT.unpack_from(data)
    if count == _PLAIN:
        return np.frombuffer(data, "<i2", offset=_COUNT.size).reshape(-1, channels)
    first = np.frombuffer(data, "<i2", channels, _COUNT.size)
    bits = np.unpackbits(np.frombuffer(data, np.uint8, offset=_COUNT.size + first.nbytes))
    if count < 2 or len(bits) < channels * (count + 3):
        raise ValueError("the compressed samples are cut short")
    widths = np.packbits(bits[: 4 * channels].reshape(-1, 4), axis=1)[:, 0] >> 4
    stored = _stored_planes(widths)
    end = 4 * channels + int(widths.sum()) * (count - 1)
    stops = np.flatnonzero(bits[end:].view(np.bool_))
    if len(stops) != channels * (count - 1):
        raise ValueError("the compressed samples do not match their count")
    planes = np.zeros((*stored.shape, count - 1), np.uint16)
    planes[stored] = bits[4 * channels : end].reshape(-1, count - 1)
    planes <<= _PLANES[: stored.shape[1]]
    stops[1:] -= stops[:-1] + 1
    codes = stops.astype(np.uint16).reshape(channels, -1) << widths[:, None]
    codes |= np.bitwise_or.reduce(planes, axis=1)
    block = np.empty((count, channels), np.int16)
    block[0], block[1:] = first, ((codes >> 1) ^ -(codes & 1)).view(np.int16).T
    return np.cumsum(block, axis=0, dtype=np.int16)


def _encode(block: NDArray[np.int16]) -> bytes:
    steps = np.ascontiguousarray((block[1:] - block[:-1]).T)  # They wrap around, as the sums do.
    codes = ((steps << 1) ^ (steps >> 15)).view(np.uint16)
    # With this width the unary halves take at most three bits a value, whatever the signal.
    widths = np.searchsorted(_LIMITS, codes.mean(axis=1), side="right").astype(np.uint8)
    stored = _stored_planes(widths)
    planes = (codes[:, None] >> _PLANES[: stored.shape[1]])[stored].astype(np.uint8) & 1
    stops = np.cumsum((codes >> widths[:, None]).ravel() + 1, dtype=np.intp)
    unary = np.zeros(stops[-1], np.uint8)
    unary[stops - 1] = 1
    bits = np.unpackbits(widths[:, None], axis=1)[:, 4:], planes, unary
    return block[:1].tobytes() + np.packbits(np.concatenate(bits, axis=None)).tobytes()


def _stored_planes(widths: NDArray[Any]) -> NDArray[np.bool_]:
    """Channels × bit planes."""
    return np.arange(widths.max()) < widths[:, None]
