"""Wei et al. 2018, "Automatic seizure detection using three-dimensional CNN based on multi-channel
EEG".

BMC Medical Informatics and Decision Making 18(Suppl 5):111. An image of each channel, stacked by
the adjacency of the electrodes. Every network here is built for a shape of (rows, columns,
channels), takes (batch, channels, rows, columns) and gives logits. docs/detector/models.md lists
our departures from the paper.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from torch import nn

from edge_runtime.features.plots import Stack, by_adjacency
from ictalink_train.models.contract import Model, Recipe, Shape
from ictalink_train.models.layers import SettlingGroupNorm

PAPER_SHAPE = (256, 256, 22)

_LEAK = 0.01
_LIVE_STEPS = 60


def paper_3d(
    shape: Shape = PAPER_SHAPE, classes: int = 3, *, grid: Shape | None = (2, 4, 4)
) -> nn.Sequential:
    """The paper's Table 2.

    Read literally, its first dense layer has 9.7 billion weights. So the maps are first averaged
    to a `grid` of (depth, rows, columns); None leaves that out.
    """
    return _cnn_3d(shape, classes, (64, 128, 256, 256), (4096, 2048), groups=32, grid=grid)


def reduced_3d(shape: Shape, classes: int = 3) -> nn.Sequential:
    """The paper's layers, far narrower, for images of 8 × 8 or more on a CPU."""
    return _cnn_3d(shape, classes, (8, 16, 32, 32), (128, 64), groups=4, grid=(2, 4, 1))


def paper_2d(shape: Shape = PAPER_SHAPE, classes: int = 3, *, narrower: int = 1) -> nn.Sequential:
    """The baseline of the paper's Table 4, with the channels as planes, for 33 × 33 or more.

    `narrower` divides the width of every layer.
    """
    rows, columns, planes = shape
    layers: list[nn.Module] = []
    for width, kernel, pool in ((32, 5, 3), (64, 3, 2), (128, 3, 2), (256, 3, 2), (256, 3, 2)):
        maps = width // narrower
        layers += [nn.Conv2d(planes, maps, kernel, padding="same"), nn.LeakyReLU(_LEAK)]
        layers += [nn.BatchNorm2d(maps), nn.MaxPool2d(pool, 2)]
        rows, columns, planes = (rows - pool) // 2 + 1, (columns - pool) // 2 + 1, maps
    units = rows * columns * planes, 2048 // narrower, 1024 // narrower
    return nn.Sequential(*layers, *_dense(units, classes))


def small(shape: Shape, classes: int = 1) -> nn.Sequential:
    """For the board: two 3 × 3 × 3 convolutions, the mean over time, and one dense layer."""
    rows, columns, depth = shape
    layers: list[nn.Module] = [nn.Unflatten(1, (1, depth))]
    for planes, maps in pairwise((1, 4, 8)):
        layers += [nn.Conv3d(planes, maps, 3, stride=(2, 1, 1), padding=(1, 0, 0))]
        layers += [SettlingGroupNorm(2, maps, _LIVE_STEPS), nn.ReLU(), nn.MaxPool3d((1, 2, 2))]
        depth, rows, columns = (depth + 1) // 2, (rows - 2) // 2, (columns - 2) // 2
    dense = nn.Linear(maps * depth * rows, classes)
    return nn.Sequential(*layers, nn.AvgPool3d((1, 1, columns)), nn.Flatten(), dense)


def _cnn_3d(
    shape: Shape,
    classes: int,
    widths: Sequence[int],
    units: Sequence[int],
    *,
    groups: int,
    grid: Shape | None,
) -> nn.Sequential:
    rows, columns, depth = shape
    layers: list[nn.Module] = [nn.Unflatten(1, (1, depth))]
    for (planes, maps), stride in zip(pairwise((1, *widths)), (2, 1, None, 1), strict=True):
        layers += [nn.Conv3d(planes, maps, 3, padding=1), nn.GroupNorm(groups, maps)]
        layers.append(nn.LeakyReLU(_LEAK))
        if stride is not None:
            deep = min(2, depth)
            layers.append(nn.MaxPool3d((deep, 2, 2), (stride, 2, 2)))
            depth, rows, columns = (depth - deep) // stride + 1, rows // 2, columns // 2
    if grid is not None:
        depth, rows, columns = map(min, grid, (depth, rows, columns))
        layers.append(nn.AdaptiveAvgPool3d((depth, rows, columns)))
    return nn.Sequential(
        *layers, *_dense((math.prod((maps, depth, rows, columns)), *units), classes)
    )


def _dense(units: Sequence[int], classes: int) -> list[nn.Module]:
    layers: list[nn.Module] = [nn.Flatten()]
    for inputs, outputs in pairwise(units):
        layers += [nn.Linear(inputs, outputs), nn.LeakyReLU(_LEAK), nn.Dropout(0.5)]
    return [*layers, nn.Linear(units[-1], classes)]


MODEL = Model(
    transform=Stack(rows=16, columns=32, band_hz=(0.3, 60), mains_hz=(50, 60), range_uv=300),
    build=small,
    order=by_adjacency,
    recipe=Recipe(
        learning_rate=3e-3, epochs=4, min_steps=200, max_steps=1500, qat_steps=50, threads=1
    ),
)
