"""Finish a draft: fold batch norms, biases and ReLUs into the layers before them."""

from dataclasses import replace

import numpy as np
import torch

from ictalink_train.models.graph.layers import Arithmetic, Weighted
from ictalink_train.models.graph.network import Graph, Node, pruned, readers
from ictalink_train.models.graph.views import Array, Draft

_Weights = tuple[Array, Array]


def folded(draft: Draft, output: int) -> Graph:
    """Each tensor that is left will be rounded to int8, so the fewer the better."""
    kept = pruned(draft.nodes, output)
    nodes = list(kept.values())
    weights = {new: draft.weights[old] for new, old in enumerate(kept, 1) if old in draft.weights}
    for number, node in enumerate(nodes, start=1):
        source = node.inputs[0]
        if not source or readers(nodes, source) != [number] or number not in weights:
            continue
        if merged := _merged(nodes[source - 1], weights.get(source), node, weights[number]):
            nodes[number - 1], both = merged
            nodes[source - 1] = replace(nodes[source - 1], inputs=())
            del weights[number]
            weights |= {number: both} if both else {}

    kept = pruned(nodes, len(nodes))
    graph = Graph(list(kept.values()))
    for new, old in enumerate(kept, start=1):
        for stored, values in zip(
            (graph.weights, graph.biases), weights.get(old, ()), strict=False
        ):
            stored[str(new)].data.copy_(torch.tensor(values))
    return graph.eval()


def _merged(
    first: Node, before: _Weights | None, second: Node, after: _Weights
) -> tuple[Node, _Weights | None] | None:
    """One node that does the work of both, if there is one that is no larger."""
    early, late = first.layer, second.layer
    assert isinstance(late, Weighted)
    weights, bias = after
    by_plane = late.shape == (late.groups, 1, 1, 1) and late.stride == (1, 1)
    if isinstance(early, Arithmetic):
        only_relu = by_plane and late.ceiling is None and (weights == 1).all() and not bias.any()
        relu = early.relu or late.relu
        return (replace(first, layer=replace(early, relu=relu)), None) if only_relu else None
    if not isinstance(early, Weighted) or early.relu or before is None:
        return None
    if by_plane and len(weights) == len(before[0]):
        scales = weights.ravel()
        both = (before[0].T * scales).T, before[1] * scales + bias
    elif late.is_dense and early.groups == 1 and len(weights) <= late.shape[1] == early.shape[0]:
        both = np.tensordot(weights, before[0], 1), weights @ before[1] + bias
    else:
        return None
    layer = replace(early, shape=both[0].shape, relu=late.relu, ceiling=late.ceiling)
    return replace(first, layer=layer), both
