"""A graph of layers with their weights, as a torch module."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import torch
from torch import Tensor, nn

from ictalink_train.models.graph.layers import Layer, Weighted, planes_last


@dataclass(frozen=True)
class Node:
    """Tensor 0 is the graph's input, and the nth node makes tensor n. The last is the output."""

    layer: Layer
    inputs: tuple[int, ...]


class Graph(nn.Module):
    """Like every model's network, it takes (batch, planes, rows, columns) and gives logits.

    `weights` and `biases` are named by the number of the tensor that their layer makes.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        super().__init__()
        self.nodes = tuple(nodes)
        self.weights, self.biases = nn.ParameterDict(), nn.ParameterDict()
        for number, node in enumerate(nodes, start=1):
            if isinstance(node.layer, Weighted):
                self.weights[str(number)] = torch.zeros(node.layer.shape)
                self.biases[str(number)] = torch.zeros(node.layer.shape[0])

    def forward(self, batch: Tensor) -> Tensor:
        return self.tensors(batch)[-1].flatten(1)

    def tensors(self, batch: Tensor) -> list[Tensor]:
        tensors = [planes_last(batch)]
        for number, node in enumerate(self.nodes, start=1):
            inputs = [tensors[source] for source in node.inputs]
            if isinstance(node.layer, Weighted):
                inputs += [self.weights[str(number)], self.biases[str(number)]]
            tensors.append(node.layer(*inputs))
        return tensors


class _Wired(Protocol):
    @property
    def inputs(self) -> tuple[int, ...]: ...


W = TypeVar("W", bound=_Wired)


def readers(nodes: Sequence[_Wired], tensor: int) -> list[int]:
    """The numbers of the nodes that read a tensor, once for each time that they do."""
    return [n for n, node in enumerate(nodes, start=1) for read in node.inputs if read == tensor]


def pruned(nodes: Sequence[W], output: int) -> dict[int, W]:
    """The nodes that `output` needs, renumbered, by the numbers that they had."""
    needed = {output}
    for number in range(output, 0, -1):
        if number in needed:
            needed.update(nodes[number - 1].inputs)
    new = {old: number for number, old in enumerate(sorted(needed))}
    return {
        old: replace(nodes[old - 1], inputs=tuple(new[n] for n in nodes[old - 1].inputs))  # type: ignore[type-var]
        for old in new
        if old
    }
