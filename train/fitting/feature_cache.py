"""A recording's features, computed by the board's front end and kept on disk."""

import functools
import hashlib
import json
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import edge_runtime.features
from edge_runtime.features.front_end import FrontEnd, FrontEndSpec
from edge_runtime.features.raw import Raw
from edge_runtime.features.transforms import Spectrum
from edge_runtime.system.files import write_files
from edge_runtime.system.formats import to_json
from ictalink_train.data.records import Recording

_BATCH_VALUES = 2**20
_LARGEST = 65504  # In float16. A raw sample of a loose electrode can be more.
_CRC_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C  # The CRC-32 of any data that ends with its own.


@dataclass(frozen=True)
class Features:
    """Each second's frame is held once. `rows` are the channels of `spec` among the frames'."""

    frames: NDArray[np.float16]
    rows: list[int]
    spec: FrontEndSpec

    def at(self, seconds: NDArray[Any]) -> NDArray[np.float16]:
        """What the front end gives at these seconds of an unbroken stream."""
        features = np.empty((len(seconds), *self.spec.shape), np.float16)
        size = _BATCH_VALUES // (self.spec.context_s * math.prod(self.frames.shape[1:])) + 1
        for start in range(0, len(seconds), size):
            context = seconds[start : start + size, None] + np.arange(1 - self.spec.context_s, 1)
            chosen = self.frames[np.maximum(context, 0)[:, None, :], np.array(self.rows)[:, None]]
            side_by_side = np.asarray(chosen).reshape(*chosen.shape[:2], -1, chosen.shape[-1])
            known_s = np.sum(context >= 0, axis=1)
            features[start : start + size] = self.spec.features(side_by_side, known_s)
        return features

    def batches(self) -> Iterator[NDArray[np.float16]]:
        """Every second, in order."""
        size = _BATCH_VALUES // math.prod(self.spec.shape) + 1
        for start in range(0, len(self.frames), size):
            yield self.at(np.arange(start, min(start + size, len(self.frames))))


@dataclass(frozen=True)
class FeatureStore:
    """Frames in `folder`, named by a hash of the file, the front end and its code.

    They are computed for all of `channels`, so that every choice among those shares them. Without
    a folder they are computed each time.
    """

    folder: Path | None = None
    channels: tuple[str, ...] = ()

    def open(self, recording: Recording, spec: FrontEndSpec) -> Features:
        stored = replace(spec, context_s=1, means_s=())
        if not isinstance(spec.transform, Spectrum | Raw):  # Its rows depend on the other channels.
            return Features(self._frames(recording, stored), list(range(spec.shape[0])), spec)
        stored = replace(stored, channels=self.channels or spec.channels)
        rows = [stored.channels.index(channel) for channel in spec.channels]
        return Features(self._frames(recording, stored), rows, spec)

    def _frames(self, recording: Recording, spec: FrontEndSpec) -> NDArray[np.float16]:
        if self.folder is None:
            return _compute(recording, spec)
        key = json.dumps([recording.file.content_key(), to_json(spec), _front_end_code()])
        path = self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.frames"
        shape = recording.seconds, *spec.shape
        if not _is_intact(path, 2 * math.prod(shape)):
            data = _compute(recording, spec).tobytes()
            write_files({path: data + zlib.crc32(data).to_bytes(_CRC_BYTES, "little")})
        return np.memmap(path, np.float16, "r", shape=shape)


def _is_intact(path: Path, size: int) -> bool:
    if not path.is_file() or path.stat().st_size != size + _CRC_BYTES:
        return False
    crc = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            crc = zlib.crc32(block, crc)
    return crc == _CRC_RESIDUE


def _compute(recording: Recording, spec: FrontEndSpec) -> NDArray[np.float16]:
    front_end = FrontEnd(spec, recording.file.signal)
    frames = np.empty((recording.seconds, *spec.shape), np.float16)
    for block in recording.file.blocks():
        for second, frame in front_end.push(block):
            frames[second] = frame.clip(-_LARGEST, _LARGEST)
    return frames


@functools.cache
def _front_end_code() -> str:
    files = sorted(Path(edge_runtime.features.__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
