"""What every model supplies, and the block that the CNNs share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from torch import nn

from edge_runtime.features.filters import Filters
from edge_runtime.features.front_end import FrontEndSpec, Scaling
from edge_runtime.features.transforms import Transform

Shape = tuple[int, int, int]
"""Rows (EEG channels, or the pixels of a plot), columns and planes."""

Batch = NDArray[np.float32]
Augmentation = Callable[[Batch, Batch, np.random.Generator], Batch]
"""From unscaled features, and some of the background's, to other features with the same labels."""


@dataclass(frozen=True)
class Style:
    """What each step of fitting is like."""

    batch_size: int = 32
    seizure_share: float = 0.5
    weight_decay: float = 0.01
    """For the fewest steps. More steps share it, so that more data is not held back as much."""
    # Labels at a seizure's edges are unsure, and bounded logits fit the int8 output.
    label_smoothing: float = 0.05
    augment: Augmentation | None = None


PLAIN = Style()


@dataclass(frozen=True)
class Recipe:
    """How long and how fast to fit: `epochs` over the examples, within the limits on steps."""

    learning_rate: float
    epochs: int
    min_steps: int
    max_steps: int
    qat_steps: int
    threads: int | None
    style: Style = PLAIN
    mining_from_s: float = math.inf
    """With this much EEG, fit a second time with the background that the first found hardest."""
    lowest_threshold: float = 0

    def steps(self, examples: int) -> int:
        steps = self.epochs * examples // self.style.batch_size
        return min(max(steps, self.min_steps), self.max_steps)


@dataclass(frozen=True)
class Model:
    """`build` gives a network from (batch, planes, rows, columns) to one logit.

    It may hold the layers that `graph/` reads, and those that ictalink_quantize.lowering rewrites
    as such. `order` puts the channels in the network's order.
    With `preictal_s`, the default of that option, it gives a logit for each of stages.OUTPUTS.
    """

    transform: Transform
    build: Callable[[Shape], nn.Module]
    recipe: Recipe
    context_s: int = 1
    order: Callable[[Sequence[str]], tuple[str, ...]] = tuple
    preictal_s: int = 0
    means_s: tuple[int, ...] = ()
    filters: Filters = Filters()  # noqa: RUF009
    scaling: Callable[[NDArray[np.float16]], Scaling | None] = lambda features: None
    """For the training examples' features, unless they are to be centred and spread as usual."""

    def front_end(self, channels: tuple[str, ...]) -> FrontEndSpec:
        ordered = self.order(channels)
        return FrontEndSpec(ordered, self.transform, self.context_s, self.filters, self.means_s)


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
