"""What frameworks do to tensors, in the layers of a graph. Views have the planes first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ictalink_train.models.graph import layers
from ictalink_train.models.graph.layers import Pair
from ictalink_train.models.graph.views import (
    PLANES_FIRST,
    Array,
    Draft,
    Order,
    Unsupported,
    View,
    cube,
    cube_axes,
)

Operand = View | Array


@dataclass(frozen=True)
class Window:
    """How a kernel slides along rows and columns. `pads` go before and after each."""

    size: Pair
    stride: Pair = (1, 1)
    dilation: Pair = (1, 1)
    pads: tuple[Pair, Pair] = ((0, 0), (0, 0))

    def shortfall(self, axis: int, length: int, outputs: int) -> int:
        """How much longer than `length` the axis must be to give so many outputs."""
        span = (self.size[axis] - 1) * self.dilation[axis] + 1
        return max((outputs - 1) * self.stride[axis] + span - length, 0)

    def same_pads(self, view: View) -> tuple[Pair, Pair]:
        """Those that keep the length at a stride of 1, with an odd one at the end."""
        lengths = enumerate(cube(view.places).shape[1:])
        rows, columns = (self.shortfall(n, size, -(-size // self.stride[n])) for n, size in lengths)
        return (rows // 2, rows - rows // 2), (columns // 2, columns - columns // 2)


class Operations(Draft):
    def convolve(self, view: View, window: Window, weights: Array, bias: Array | None) -> View:
        """The weights are (maps, planes of a group, rows, columns)."""
        groups = view.shape[1] // weights.shape[1]
        layer = layers.Weighted(weights.shape, window.stride, window.dilation, groups)
        bias = np.zeros(len(weights)) if bias is None else bias
        tensor = self.add(layer, self._padded(view, window), weights=(weights, bias))
        return self.view(tensor, PLANES_FIRST, len(view.shape))

    def dense(self, view: View, weights: Array) -> View:
        """The weights are (outputs, inputs), and the inputs lie along the view's last axis."""
        outputs, inputs = weights.shape
        if view.places.size > inputs:
            rows = view.reshaped(1, -1, inputs).transposed(0, 2, 1)
            result = self.convolve(rows, Window((1, 1)), weights[..., None, None], None)
            return result.transposed(0, 2, 1).reshaped(*view.shape[:-1], outputs)
        shape = self.shapes[view.tensor]
        spread = np.zeros((math.prod(shape), outputs))
        np.add.at(spread, view.places.ravel(), weights.T)
        matrix = spread.reshape(*shape, outputs).transpose(3, 2, 0, 1).reshape(outputs, -1)
        layer = layers.Weighted(matrix.shape)
        tensor = self.add(layer, view.tensor, weights=(matrix, np.zeros(outputs)))
        return self.view(tensor).reshaped(*view.shape[:-1], outputs)

    def max_pool(self, view: View, window: Window) -> View:
        if window.dilation != (1, 1):
            raise Unsupported("its pooling is dilated")
        layer = layers.MaxPool(window.size, window.stride)
        tensor = self.add(layer, self._padded(view, window, lowest=True))
        return self.view(tensor, PLANES_FIRST, len(view.shape))

    def mean_pool(self, view: View, window: Window, *, counts_pads: bool = True) -> View:
        """As a convolution, because the engines round their own means unalike."""
        weights = np.full((view.shape[1], 1, *window.size), 1 / math.prod(window.size))
        result = self.convolve(view, window, weights, None)
        if counts_pads or not np.any(window.pads):
            return result
        inside = np.pad(np.ones(cube(view.places).shape[1:]), window.pads)
        cells = np.lib.stride_tricks.sliding_window_view(inside, window.size)
        shares = cells[:: window.stride[0], :: window.stride[1]].mean(axis=(2, 3))
        return self.affine(result, 1 / (shares if len(view.shape) == 4 else shares[0]))

    def reduce(self, view: View, axes: Sequence[int], how: Literal["max", "mean", "sum"]) -> View:
        """The axes stay, with a length of 1."""
        rank = len(view.shape)
        gone = {axis % rank for axis in axes if view.shape[axis] > 1}
        reduced = {axis for n, axis in enumerate((1, *cube_axes(rank))) if n in gone}
        if len(reduced) == 3:
            return self.reduce(view.reshaped(1, 1, -1), [2], how).reshaped(*[1] * rank)
        order = self.order_of(view)
        if order[2] in reduced:
            order = self.order_of(view, planes=min({0, 1, 2} - reduced))
        image = self.view(self.tensor_of(view, order), PLANES_FIRST)
        rows, columns = (image.shape[2 + n] if order[n] in reduced else 1 for n in (0, 1))
        window = Window((rows, columns))
        pooled = self.max_pool(image, window) if how == "max" else self.mean_pool(image, window)
        result = self.view(pooled.tensor, order, rank)
        return self.affine(result, rows * columns) if how == "sum" else result

    def affine(self, view: View, scale: Array | float = 1, shift: Array | float = 0) -> View:
        """Times one constant and plus another, as a convolution that `folded` may absorb."""
        sizes = np.broadcast_shapes(np.shape(scale), np.shape(shift), (1,) * len(view.shape))
        if math.prod(np.broadcast_shapes(sizes, view.shape)) != view.places.size:
            raise Unsupported("its constant is larger than its input")
        view = view.reshaped(*np.broadcast_shapes(sizes, view.shape))
        constants = [np.broadcast_to(each, view.shape) for each in (scale, shift)]
        for flat in (False, True):
            shape = (1, view.places.size) if flat else view.shape
            cubes = [cube(each.reshape(shape)) for each in constants]
            varying = [n for n in range(3) if any(np.diff(each, axis=n).any() for each in cubes)]
            if len(varying) <= 1:
                break
        order = self.order_of(view.reshaped(*shape), *varying)
        scales, shifts = (each.transpose(order)[0, 0] for each in cubes)
        tensor = self._pointwise(self.tensor_of(view.reshaped(*shape), order), scales, shifts)
        return self.view(tensor, order, len(shape)).reshaped(*view.shape)

    def clamp(self, view: View, low: float = 0, high: float | None = None) -> View:
        if low:
            above = self.clamp(self.affine(view, 1, -low), 0, None if high is None else high - low)
            return self.affine(above, 1, low)
        ones = np.ones(self.shapes[view.tensor][-1])
        tensor = self._pointwise(view.tensor, ones, 0 * ones, relu=True, ceiling=high)
        return View(tensor, view.places)

    def curve(self, view: View, layer: layers.Curve) -> View:
        return View(self.add(layer, view.tensor), view.places)

    def sigmoid(self, view: View) -> View:
        """By way of tanh, since TFLite's own needs a zero point."""
        return self.affine(self.curve(self.affine(view, 0.5), layers.Curve("tanh")), 0.5, 0.5)

    def prelu(self, view: View, slopes: Array) -> View:
        below = self.affine(self.clamp(self.affine(view, -1)), -slopes)
        return self.arithmetic("add", self.clamp(view), below)

    def arithmetic(self, name: str, first: Operand, second: Operand) -> View:
        """`name` is add, subtract, multiply or divide. One operand may be a constant."""
        if name == "divide":
            if isinstance(second, View):
                raise Unsupported("it divides by a value that depends on the signal")
            name, second = "multiply", 1 / second
        if name == "subtract":
            name, second = "add", self.affine(second, -1) if isinstance(second, View) else -second
        if not isinstance(first, View):
            first, second = second, first
        assert isinstance(first, View)
        if not isinstance(second, View):
            return self.affine(first, 1, second) if name == "add" else self.affine(first, second)
        rank = max(len(first.shape), len(second.shape))
        views = [v.reshaped(*[1] * (rank - len(v.shape)), *v.shape) for v in (first, second)]
        order, tensors = self._alike(views)
        layer = layers.Arithmetic("add" if name == "add" else "multiply")
        return self.view(self.add(layer, *tensors), order, rank)

    def concatenate(self, views: Sequence[Operand], axis: int) -> View:
        signals = [view for view in views if isinstance(view, View)]
        rank = len(signals[0].shape)
        if len(signals) < len(views) or axis % rank == 0:
            raise Unsupported("it joins constants, or joins along the batch")
        if len(signals) == 1:
            return signals[0]
        order, tensors = self._alike(signals)
        layer = layers.Concatenate(order.index(cube_axes(rank)[axis % rank - 1]))
        return self.view(self.add(layer, *tensors), order, rank)

    def pad(self, view: View, widths: Array) -> View:
        """`widths` has the zeros before and after each axis."""
        if widths[0].any() or widths.min() < 0:
            raise Unsupported("it pads the batch, or by less than nothing")
        order, rank = self.order_of(view), len(view.shape)
        pairs = dict(zip(cube_axes(rank), map(tuple, widths[1:].tolist()), strict=True))
        rows, columns, planes = (pairs.get(axis, (0, 0)) for axis in order)
        tensor = self.add(layers.Pad((rows, columns, planes)), self.tensor_of(view, order))
        return self.view(tensor, order, rank)

    def _alike(self, views: Sequence[View]) -> tuple[Order, list[int]]:
        """In the order of the largest, or of the newest among equals."""
        order = self.order_of(max(views, key=lambda view: (view.places.size, view.tensor)))
        return order, [self.tensor_of(view, order) for view in views]

    def _padded(self, view: View, window: Window, *, lowest: bool = False) -> int:
        tensor = self.tensor_of(view, PLANES_FIRST)
        if not np.any(window.pads):
            return tensor
        return self.add(layers.Pad((*window.pads, (0, 0)), lowest), tensor)

    def _pointwise(
        self,
        tensor: int,
        scales: Array,
        shifts: Array,
        *,
        relu: bool = False,
        ceiling: float | None = None,
    ) -> int:
        shape = len(scales), 1, 1, 1
        layer = layers.Weighted(shape, groups=len(scales), relu=relu, ceiling=ceiling)
        return self.add(layer, tensor, weights=(scales.reshape(shape), shifts))
