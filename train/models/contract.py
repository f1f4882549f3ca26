"""What every model supplies, and the block that the CNNs share."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import nn

from edge_runtime.spectra import Transform

Shape = tuple[int, int, int]
"""Rows (EEG channels), columns (frequency bins) and planes."""


@dataclass(frozen=True)
class Recipe:
    """How long and how fast to fit: `epochs` over the examples, within the limits on steps."""

    learning_rate: float
    epochs: int
    min_steps: int
    max_steps: int
    qat_steps: int
    threads: int | None


@dataclass(frozen=True)
class Model:
    """`build` gives a network from (batch, planes, rows, columns) to one logit.

    It may hold Conv2d, ReLU, AvgPool2d, MaxPool2d, Flatten, Dropout and Linear.
    """

    transform: Transform
    build: Callable[[Shape], nn.Sequential]
    recipe: Recipe


def conv_block(
    shape: Shape, *, maps: int, kernel: int, pool: type[nn.AvgPool2d | nn.MaxPool2d]
) -> tuple[list[nn.Module], Shape]:
    """An unpadded convolution, ReLU and 2 × 2 pooling, each no taller than the rows left."""
    rows, columns, planes = shape
    kernel_rows = min(kernel, rows)
    rows, columns = rows - kernel_rows + 1, columns - kernel + 1
    pool_rows = min(2, rows)
    layers = [nn.Conv2d(planes, maps, (kernel_rows, kernel)), nn.ReLU(), pool((pool_rows, 2))]
    return layers, (rows // pool_rows, columns // 2, maps)
