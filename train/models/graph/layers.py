"""The layers of a graph. Each is a plain description that can be stored, and can run in torch.

A tensor is (batch, rows, columns, planes), except between the reshapes around a transposition.
Shapes, axes and orders leave the batch out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import torch
from torch import Tensor
from torch.nn import functional

Pair = tuple[int, int]

_CURVES: dict[str, Callable[[Tensor], Tensor]] = {
    "elu": functional.elu,
    "gelu": functional.gelu,
    "hard_swish": functional.hardswish,
    "tanh": torch.tanh,
}


def planes_first(tensor: Tensor) -> Tensor:
    return tensor.permute(0, 3, 1, 2)


def planes_last(tensor: Tensor) -> Tensor:
    return tensor.permute(0, 2, 3, 1)


@dataclass(frozen=True)
class Weighted:
    """An unpadded convolution or a dense layer, with a bias, and perhaps a ReLU.

    `shape` is that of the weights, as torch has them: (maps, planes of a group, rows, columns), or
    (outputs, inputs). A dense layer reads its input with the planes first, and gives planes.
    """

    kind: ClassVar[str] = "weighted"

    shape: tuple[int, ...]
    stride: Pair = (1, 1)
    dilation: Pair = (1, 1)
    groups: int = 1
    relu: bool = False
    ceiling: float | None = None
    """Where the ReLU ends, as ReLU6 does."""

    @property
    def is_dense(self) -> bool:
        return len(self.shape) == 2

    def __call__(self, tensor: Tensor, weights: Tensor, bias: Tensor) -> Tensor:
        if self.is_dense:
            sums = functional.linear(planes_first(tensor).flatten(1), weights, bias)[:, None, None]
        else:
            options = self.stride, 0, self.dilation, self.groups
            sums = planes_last(functional.conv2d(planes_first(tensor), weights, bias, *options))
        return sums.clamp(0, self.ceiling) if self.relu else sums


@dataclass(frozen=True)
class Curve:
    """An activation function other than ReLU. `slope` is that of a leaky ReLU below zero."""

    kind: ClassVar[str] = "curve"

    name: Literal["elu", "gelu", "hard_swish", "leaky_relu", "tanh"]
    slope: float = 0

    def __call__(self, tensor: Tensor) -> Tensor:
        if self.name == "leaky_relu":
            return functional.leaky_relu(tensor, self.slope)
        return _CURVES[self.name](tensor)


@dataclass(frozen=True)
class Arithmetic:
    """The sum or the product of two tensors. An axis of length 1 is repeated."""

    kind: ClassVar[str] = "arithmetic"

    name: Literal["add", "multiply"]
    relu: bool = False

    def __call__(self, first: Tensor, second: Tensor) -> Tensor:
        result = first + second if self.name == "add" else first * second
        return result.relu() if self.relu else result


@dataclass(frozen=True)
class Concatenate:
    kind: ClassVar[str] = "concatenate"

    axis: int

    def __call__(self, *tensors: Tensor) -> Tensor:
        return torch.cat(tensors, self.axis + 1)


@dataclass(frozen=True)
class MaxPool:
    kind: ClassVar[str] = "max_pool"

    size: Pair
    stride: Pair

    def __call__(self, tensor: Tensor) -> Tensor:
        return planes_last(functional.max_pool2d(planes_first(tensor), self.size, self.stride))


@dataclass(frozen=True)
class Pad:
    """So many zeros before and after each axis, or for max pooling the `lowest` value there is."""

    kind: ClassVar[str] = "pad"

    widths: tuple[Pair, Pair, Pair]
    lowest: bool = False

    def __call__(self, tensor: Tensor) -> Tensor:
        widths = [width for pair in reversed(self.widths) for width in pair]
        return functional.pad(tensor, widths, value=-torch.inf if self.lowest else 0)


@dataclass(frozen=True)
class Crop:
    kind: ClassVar[str] = "crop"

    start: tuple[int, ...]
    shape: tuple[int, ...]

    def __call__(self, tensor: Tensor) -> Tensor:
        for axis, (start, size) in enumerate(zip(self.start, self.shape, strict=True), start=1):
            tensor = tensor.narrow(axis, start, size)
        return tensor


@dataclass(frozen=True)
class Reshape:
    kind: ClassVar[str] = "reshape"

    shape: tuple[int, ...]

    def __call__(self, tensor: Tensor) -> Tensor:
        return tensor.reshape(len(tensor), *self.shape)


@dataclass(frozen=True)
class Transpose:
    kind: ClassVar[str] = "transpose"

    order: tuple[int, ...]

    def __call__(self, tensor: Tensor) -> Tensor:
        return tensor.permute(0, *(axis + 1 for axis in self.order))


Move = MaxPool | Pad | Crop | Reshape | Transpose
"""These only move or pick values, so in int8 their output has their input's scale."""

Unweighted = Move | Curve | Arithmetic | Concatenate
Layer = Weighted | Unweighted
