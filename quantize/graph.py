"""The integer graph that both files are written from, and its exact outputs as their reference.

Tensors are (batch, rows, columns, planes). All quantization is symmetric, with every zero point
0: TensorRT accepts nothing else, and TFLite accepts it too. Most ReLUs cost nothing: the layer's
bias is lowered until zero lies at -128, where int8 saturates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray

from ictalink_train.models.graph import layers
from ictalink_train.models.graph.layers import Pair, Reshape, Unweighted
from ictalink_train.models.graph.network import pruned

_BATCH = 16


@dataclass(frozen=True)
class Weighted:
    """An unpadded convolution with weights (out, rows, columns, in), or a dense layer (out, in).

    A `depthwise` convolution makes each plane from its own, and has one `in`. A convolution has
    one weight scale per output; a dense layer has one in all, since tflite-runtime 2.14 has no
    more. The bias is in steps of input scale × weight scale.
    """

    weights: NDArray[np.int8]
    weight_scales: NDArray[np.float32]
    bias: NDArray[np.int32]
    stride: Pair = (1, 1)
    dilation: Pair = (1, 1)
    depthwise: bool = False
    relu: bool = False

    @classmethod
    def copying(cls, weights: NDArray[np.int8], *, depthwise: bool = False) -> "Weighted":
        """Weights of 0 and 1 pick values, and change no more than their scale."""
        maps = len(weights)
        return cls(
            weights, np.ones(maps, np.float32), np.zeros(maps, np.int32), depthwise=depthwise
        )

    @property
    def is_dense(self) -> bool:
        return self.weights.ndim == 2

    @property
    def is_plain_convolution(self) -> bool:
        return not (self.is_dense or self.depthwise) and self.stride == self.dilation == (1, 1)

    def bias_scales(self, input_scale: float) -> NDArray[np.float32]:
        return self.weight_scales * np.float32(input_scale)

    def real_output(self, integers: torch.Tensor, input_scale: float) -> torch.Tensor:
        """float64 holds the integer sums exactly, and multiplies far faster than int32."""
        weights, bias = (torch.tensor(x, dtype=torch.float64) for x in (self.weights, self.bias))
        if self.is_dense:
            sums = (integers @ weights.T + bias).clamp(0 if self.relu else -torch.inf)
        else:
            weights, groups = layers.planes_first(weights), len(bias) if self.depthwise else 1
            layer = layers.Weighted(weights.shape, self.stride, self.dilation, groups, self.relu)
            sums = layer(integers, weights, bias)
        return sums * torch.tensor(self.bias_scales(input_scale))


Layer = Weighted | Unweighted


@dataclass(frozen=True)
class Activation:
    shape: tuple[int, ...]
    scale: float


@dataclass(frozen=True)
class Step:
    layer: Layer
    inputs: tuple[int, ...]
    output: Activation


@dataclass(frozen=True)
class IntegerGraph:
    """Tensor 0 is the input, and the nth step makes tensor n. The last is the output."""

    input: Activation
    steps: tuple[Step, ...]

    @cached_property
    def tensors(self) -> list[Activation]:
        return [self.input, *(step.output for step in self.steps)]

    @property
    def output(self) -> Activation:
        return self.steps[-1].output

    def run(self, inputs: NDArray[np.int8]) -> NDArray[np.int8]:
        """A row of int8 logits for each input."""
        outputs = []
        for batch in torch.split(torch.tensor(inputs), _BATCH):
            values = [batch.double()]
            for step in self.steps:
                sources = [(values[n], self.tensors[n].scale) for n in step.inputs]
                real = _real_output(step.layer, sources)
                values.append((real / step.output.scale).round().clamp(-128, 127))
            outputs.append(values[-1].to(torch.int8))
        return torch.cat(outputs).numpy()


class GraphBuilder:
    def __init__(self, source: Activation) -> None:
        self.tensors = [source]
        self._steps: list[Step] = []

    def add(self, layer: Layer, *inputs: int, scale: float | None = None) -> int:
        """The tensor that the layer makes. Without a `scale` it has that of the first input."""
        first = inputs[0]
        if (
            isinstance(layer, Reshape)
            and first
            and isinstance(self._steps[first - 1].layer, Reshape)
        ):
            inputs = self._steps[first - 1].inputs
        zeros = [(torch.zeros(self.tensors[n].shape, dtype=torch.float64), 1.0) for n in inputs]
        shape = tuple(_real_output(layer, zeros).shape)
        self.tensors.append(Activation(shape, scale or self.tensors[first].scale))
        self._steps.append(Step(layer, inputs, self.tensors[-1]))
        return len(self._steps)

    def reshaped(self, tensor: int, *shape: int) -> int:
        return (
            tensor if self.tensors[tensor].shape[1:] == shape else self.add(Reshape(shape), tensor)
        )

    def graph(self, output: int) -> IntegerGraph:
        return IntegerGraph(self.tensors[0], tuple(pruned(self._steps, output).values()))


def _real_output(layer: Layer, sources: Sequence[tuple[torch.Tensor, float]]) -> torch.Tensor:
    """Each source is a tensor of integers with its scale."""
    if isinstance(layer, Weighted):
        return layer.real_output(*sources[0])
    return layer(*(integers * scale for integers, scale in sources))
