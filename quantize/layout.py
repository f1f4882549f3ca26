"""Lay the integer graph out for the engines' vector kernels. Not a bit of its outputs changes.

Those kernels run along the planes: XNNPACK's pad them to a multiple of 8, and ONNX Runtime's
fastest takes only multiples of 4. So a convolution of few planes is given more to read at a time.
"""

import math
from dataclasses import replace

import numpy as np

from ictalink_quantize.graph import Activation, IntegerGraph, Layer, MaxPool, Reshape, Weighted

_LANES = 8
_MAPS_PER_GATHERED = 4  # With fewer maps for each weight of a kernel, gathering costs more time.


def laid_out(graph: IntegerGraph) -> IntegerGraph:
    layers: list[Layer] = []
    for layer, needed in zip(graph.layers, _needed_columns(graph), strict=True):
        source = IntegerGraph(graph.input, tuple(layers)).output if layers else graph.input
        parts = [layer]
        if isinstance(layer, Weighted) and not layer.is_dense:
            parts = _convolution(layer, source, needed)
        if layers and isinstance(layers[-1], Reshape) and isinstance(parts[0], Reshape):
            layers.pop()
        layers += parts
    return replace(graph, layers=tuple(layers))


def _needed_columns(graph: IntegerGraph) -> list[int]:
    """How many of each layer's columns reach the output. Pooling drops a last odd one."""
    needed = [0]
    for layer, source, _ in reversed(list(graph.steps())):
        if isinstance(layer, MaxPool):
            needed.append(needed[-1] * layer.size[1])
        elif isinstance(layer, Weighted) and not layer.is_dense:
            needed.append(needed[-1] + layer.weights.shape[2] - 1)
        else:
            needed.append(source.shape[2] if len(source.shape) == 4 else 0)
    return needed[-2::-1]


def _convolution(layer: Weighted, source: Activation, needed: int) -> list[Layer]:
    _, rows, columns, planes = source.shape
    maps, high, wide, _ = layer.weights.shape
    if 1 < wide == columns:
        whole_rows = replace(layer, weights=layer.weights.reshape(maps, high, 1, -1))
        return [Reshape((rows, 1, columns * planes)), whole_rows]
    size = 4 * math.ceil(high * wide * planes / 4)
    if planes >= _LANES or high * wide == 1 or maps < _MAPS_PER_GATHERED * size:
        return _in_groups(layer, source.shape[1:], needed)
    # A narrow convolution copies each patch into the planes, for the wide one to read at once.
    copies = np.eye(size, high * wide * planes, dtype=np.int8)
    gather = Weighted(
        copies.reshape(size, high, wide, planes),
        np.ones(size, np.float32),
        np.zeros(size, np.int32),
        source.scale,
    )
    pointwise = replace(layer, weights=(layer.weights.reshape(maps, 1, 1, -1) @ copies.T))
    return [*_in_groups(gather, source.shape[1:], needed), pointwise]


def _in_groups(layer: Weighted, source: tuple[int, ...], needed: int) -> list[Layer]:
    """Read each group of neighbouring columns as the planes of one. Unneeded ones may drop out."""
    rows, columns, planes = source
    maps, high, wide, _ = layer.weights.shape

    def overhang(group: int) -> int:
        return group * math.ceil(int(wide - 1) / group)

    sizes = range(1, max(_LANES // planes, 1) + 1)
    group = max(n for n in sizes if columns % n == 0 and columns - overhang(n) >= needed)
    if group == 1:
        return [layer]
    # Each column of a group has its own copy of the kernel, shifted by its place in the group.
    weights = np.zeros((group, maps, high, group + overhang(group), planes), np.int8)
    for place in range(group):
        weights[place, :, :, place : place + wide] = layer.weights
    shifted = Weighted(
        weights.reshape(group * maps, high, -1, group * planes),
        np.tile(layer.weight_scales, group),
        np.tile(layer.bias, group),
        layer.output_scale,
    )
    result = rows - high + 1, columns - overhang(group), maps
    return [Reshape((rows, columns // group, group * planes)), shifted, Reshape(result)]
