"""Lay the integer graph out for the engines' vector kernels. Not a bit of its outputs changes.

Those kernels run along the planes: XNNPACK's pad them to a multiple of 8, and ONNX Runtime's
fastest takes only multiples of 4. So a convolution of few planes is given more to read at a time.
"""

import math
from dataclasses import replace

import numpy as np

from ictalink_quantize.graph import Activation, GraphBuilder, IntegerGraph, Layer, Weighted
from ictalink_train.models.graph.layers import Curve, MaxPool, Reshape

_LANES = 8
_MAPS_PER_GATHERED = 4  # With fewer maps for each weight of a kernel, gathering costs more time.


def laid_out(graph: IntegerGraph) -> IntegerGraph:
    builder, made, needed = GraphBuilder(graph.input), [0], _needed_columns(graph)
    for number, step in enumerate(graph.steps, start=1):
        inputs, parts = [made[tensor] for tensor in step.inputs], [step.layer]
        if isinstance(step.layer, Weighted) and step.layer.is_plain_convolution:
            parts = _convolution(step.layer, builder.tensors[inputs[0]], needed[number])
        # What comes before the last part that computes only moves its input.
        last = max((n for n, part in enumerate(parts) if isinstance(part, Weighted)), default=0)
        for n, part in enumerate(parts):
            inputs = [builder.add(part, *inputs, scale=step.output.scale if n == last else None)]
        made += inputs
    return builder.graph(made[-1])


def _needed_columns(graph: IntegerGraph) -> list[int]:
    """How many of each tensor's columns reach the output. Pooling drops a last odd one."""
    needed = [0] * len(graph.tensors)
    for number, step in reversed(list(enumerate(graph.steps, start=1))):
        layer, wanted = step.layer, needed[number]
        for source in step.inputs:
            if isinstance(layer, MaxPool):
                columns = (wanted - 1) * layer.stride[1] + layer.size[1]
            elif isinstance(layer, Weighted) and not layer.is_dense:
                reach = (layer.weights.shape[2] - 1) * layer.dilation[1]
                columns = (wanted - 1) * layer.stride[1] + reach + 1
            else:
                shape = graph.tensors[source].shape
                columns = wanted if isinstance(layer, Curve) else shape[2] if len(shape) == 4 else 0
            needed[source] = max(needed[source], columns)
    return needed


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
    gather = Weighted.copying(copies.reshape(size, high, wide, planes))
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
        relu=layer.relu,
    )
    result = rows - high + 1, columns - overhang(group), maps
    return [Reshape((rows, columns // group, group * planes)), shifted, Reshape(result)]
