"""The board's detection path, run on the host: what a device should have decided."""

import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.monitor import Monitor
from firmware_bridge.protocol.messages import Decision
from hil_tests.replay.conditions import frames
from ictalink_train.data.signals.signal_file import SignalFile


def decide_on_host(file: SignalFile, model: LoadedModel) -> list[Decision]:
    return follow_device(file, model)[0]


def follow_device(
    file: SignalFile,
    model: LoadedModel,
    switches: Mapping[int, LoadedModel] = {},
    lost: Sequence[tuple[int, int]] = (),
    restarts: Collection[int] = (),
) -> tuple[list[Decision], list[int]]:
    """Decide without the `lost` samples. Also gives the samples' CRC-32 for each of its lives.

    `switches` names the windows where a model starts, and `restarts` the samples where a life does.
    """
    monitor, decisions, checksums = Monitor(model, file.signal), list[Decision](), [0]
    pending = sorted(restarts, reverse=True)
    blocks = frames(file, file.samples) if switches else file.blocks()
    for first, block in _without(blocks, lost):
        while pending and pending[-1] <= first:
            pending.pop()
            monitor = Monitor(model, file.signal)
            checksums.append(0)
        if (successor := switches.get(monitor.next_window, model)) is not model:
            decisions += monitor.switch(model := successor)
        decisions += monitor.push(block, first)
        checksums[-1] = zlib.crc32(block.tobytes(), checksums[-1])
    return decisions, checksums + [0] * len(pending)


def _without(
    blocks: Iterator[NDArray[np.int16]], lost: Sequence[tuple[int, int]]
) -> Iterator[tuple[int, NDArray[np.int16]]]:
    gaps, origin = list(reversed(lost)), 0
    for block in blocks:
        position, end = origin, origin + len(block)
        while gaps and gaps[-1][0] < end:
            if position < gaps[-1][0]:
                yield position, block[position - origin : gaps[-1][0] - origin]
            position = gaps[-1][1]
            if position > end:
                break
            gaps.pop()
        if position < end:
            yield position, block[position - origin :]
        origin = end
