"""Follow another framework's tensors as views of a graph's, and add layers to the graph.

Frameworks reshape and transpose freely. A view absorbs all that, and the values are really moved
only when a layer needs them in another order than they have.
"""

import math
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ictalink_train.models.graph.layers import Crop, Layer, Reshape, Transpose, Weighted
from ictalink_train.models.graph.network import Node

Array = NDArray[Any]
Order = tuple[int, ...]
"""Which of a view's three axes are the rows, the columns and the planes of a tensor."""

PLANES_FIRST: Order = (1, 2, 0)


class Unsupported(Exception):
    """Its text ends the sentence "This layer cannot run in int8, because ..."."""


@dataclass(frozen=True)
class View:
    """`places` has the framework's shape, and says where in `tensor` each of its values lies."""

    tensor: int
    places: NDArray[np.intp]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    def reshaped(self, *shape: int) -> "View":
        return replace(self, places=self.places.reshape(shape))

    def transposed(self, *axes: int) -> "View":
        return replace(self, places=self.places.transpose(axes))


class Draft:
    """A graph that is being built. `shapes` and `weights` go by the numbers of the tensors."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.nodes: list[Node] = []
        self.shapes = [shape]
        self.weights: dict[int, tuple[Array, Array]] = {}

    def add(self, layer: Layer, *inputs: int, weights: tuple[Array, Array] | None = None) -> int:
        arguments = [torch.zeros(1, *self.shapes[tensor]) for tensor in inputs]
        if isinstance(layer, Weighted) and weights is not None:
            self.weights[len(self.shapes)] = weights
            arguments += [torch.zeros(layer.shape), torch.zeros(layer.shape[0])]
        self.shapes.append(tuple(layer(*arguments).shape[1:]))
        self.nodes.append(Node(layer, inputs))
        return len(self.nodes)

    def view(self, tensor: int, order: Order = (0, 1, 2), rank: int = 4) -> View:
        """The inverse of `tensor_of`, for a view of so many axes."""
        shape = self.shapes[tensor]
        places = np.arange(math.prod(shape)).reshape(shape).transpose(np.argsort(order))
        if rank in (2, 3):
            places = places.swapaxes(0, 1)
            return View(tensor, places.reshape(places.shape[:rank]))
        return View(tensor, places.reshape(1, *(places.shape[n] for n in cube_axes(rank))))

    def order_of(self, view: View, planes: int | None = None) -> Order:
        """An order in which no value need move, if there is one with that axis as the planes."""
        places = cube(view.places)
        orders = [o for o in (PLANES_FIRST, *permutations(range(3))) if planes in (None, o[2])]

        def cost(order: Order) -> tuple[bool, bool]:
            arranged = places.transpose(order)
            return not _ascends(arranged.ravel()), arranged.shape != self.shapes[view.tensor]

        return min(orders, key=cost)

    def tensor_of(self, view: View, order: Order) -> int:
        """A tensor that holds the view's values in that order."""
        wanted = cube(view.places).transpose(order)
        tensor, places = self._cropped(view.tensor, wanted.ravel())
        if not _ascends(places):
            shape, axes = as_transposition(places)
            tensor = self.add(Transpose(axes), self._reshaped(tensor, shape))
        return self._reshaped(tensor, wanted.shape)

    def _reshaped(self, tensor: int, shape: tuple[int, ...]) -> int:
        return tensor if self.shapes[tensor] == shape else self.add(Reshape(shape), tensor)

    def _cropped(self, tensor: int, places: Array) -> tuple[int, Array]:
        coordinates = np.array(np.unravel_index(places, self.shapes[tensor]))
        start = coordinates.min(axis=1)
        shape = tuple((coordinates.max(axis=1) - start + 1).tolist())
        if not math.prod(shape) == len(places) == len(np.unique(places)):
            raise Unsupported("its input skips or repeats values")
        if shape == self.shapes[tensor]:
            return tensor, places
        inside = np.ravel_multi_index(tuple(coordinates - start[:, None]), shape)
        return self.add(Crop(tuple(start.tolist()), shape), tensor), np.asarray(inside)


def cube_axes(rank: int) -> tuple[int, ...]:
    """The places among three axes of those that follow the batch in a view of this rank."""
    if rank > 4:
        raise Unsupported("it works on more than three axes besides the batch")
    return ((), (), (0,), (0, 2), (0, 1, 2))[rank]


def cube(array: Array) -> Array:
    """Without the batch, and with three axes.

    A network may fold its channels into the batch, to treat each alike. They become the rows.
    """
    if array.ndim in (2, 3):
        return array.swapaxes(0, 1).reshape(array.shape[1], len(array), -1)
    if array.shape[:1] not in ((), (1,)):
        raise Unsupported("the batch is not its input's first axis")
    sizes = dict(zip(cube_axes(array.ndim), array.shape[1:], strict=True))
    return array.reshape([sizes.get(axis, 1) for axis in range(3)])


def _ascends(places: Array) -> bool:
    return bool((np.diff(places) > 0).all())


def as_transposition(places: Array) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The shape to give a tensor, and the order of its axes, that bring its values to `places`."""
    axes: list[tuple[int, int]] = []  # The stride and the length of each.
    rest = places
    while len(rest) > 1:
        strides = np.diff(rest)
        length = int(np.argmax(np.append(strides != strides[0], True))) + 1
        axes.insert(0, (int(strides[0]), length))
        rest = rest[::length]
    stored = sorted(axes, reverse=True)
    shape, order = tuple(length for _, length in stored), tuple(map(stored.index, axes))
    if len(shape) <= 4 and math.prod(shape) == len(places):
        moved = np.arange(len(places)).reshape(shape).transpose(order)
        if np.array_equal(moved.ravel(), places):
            return shape, order
    raise Unsupported("its input is shuffled in a way that no transposition gives")
