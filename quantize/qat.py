"""Quantization-aware training with Brevitas, and the integer graph that it ends in."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from ictalink_quantize.graph import Activation, GraphBuilder, IntegerGraph, Weighted
from ictalink_quantize.layout import laid_out
from ictalink_quantize.lowering import lowered
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.hardware import CPU
from ictalink_train.fitting.loop import as_batch, fit, seeded
from ictalink_train.models.contract import PLAIN
from ictalink_train.models.graph import layers
from ictalink_train.models.graph.from_torch import from_torch
from ictalink_train.models.graph.layers import planes_first, planes_last
from ictalink_train.models.graph.network import Graph, readers
from ictalink_train.models.graph.reading import LOGIT_RANGE

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Brevitas warns of optional packages that we do not use.
    from brevitas import nn as qnn
    from brevitas import quant
    from brevitas.inject.enum import ScalingImplType

# Weights are stored as int8, but stay within ±63. On x86 without VNNI, ONNX Runtime adds pairs of
# products in 16 bits, and larger weights would saturate the sum.
_WEIGHT_BITS = 7
_INT8_FLOOR = -128
_LARGEST_SUM = 2**29
_RANGE_EXAMPLES_PER_CLASS = 128
_RANGE_QUANTILE = 0.9999


def quantize_aware_training(checkpoint: Checkpoint, device: torch.device = CPU) -> IntegerGraph:
    """Teach a quantized copy to answer as the float network, for which the threshold was set."""
    spec, examples = checkpoint.spec, checkpoint.examples
    recipe = checkpoint.model.recipe
    rng = np.random.default_rng(spec.training.seed)
    sample = examples.sample(_RANGE_EXAMPLES_PER_CLASS, rng).features
    with seeded(spec.training.seed, threads=recipe.threads), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="brevitas|torch")
        batch = as_batch(spec.scaling(sample))
        network = QuantizedGraph(as_graph(checkpoint.network, batch, spec.model), batch)
        fit(
            network,
            examples,
            spec.scaling,
            steps=recipe.qat_steps,
            learning_rate=recipe.learning_rate / 30,
            description="quantization-aware training",
            teacher=checkpoint.network,
            style=replace(PLAIN, augment=recipe.style.augment),
            device=device,
        )
        return laid_out(network.integer_graph())


def as_graph(network: nn.Module, batch: torch.Tensor, origin: str) -> Graph:
    if isinstance(network, nn.Sequential):
        network = lowered(network, batch[:1])
    return from_torch(network, batch[:4], origin)


class QuantizedGraph(nn.Module):
    """A graph that rounds as int8 will. Each range is what the float graph gives on `sample`."""

    @torch.no_grad()
    def __init__(self, source: Graph, sample: torch.Tensor) -> None:
        super().__init__()
        self.nodes, tensors = source.nodes, source.tensors(sample)
        self.shapes = [tuple(tensor.shape[1:]) for tensor in tensors]
        self.zeros = [0]
        """For each tensor, the integer that stands for zero."""
        self.roundings = nn.ModuleList([_rounding(_range(tensors[0]))])
        self.weighted = nn.ModuleDict()
        for number, node in enumerate(self.nodes, start=1):
            self._add_rounding(number, tensors[number])
            if isinstance(node.layer, layers.Weighted):
                weights, bias = source.weights[str(number)], source.biases[str(number)]
                self.weighted[str(number)] = _quantized_layer(node.layer, weights, bias)

    def forward(self, batch: torch.Tensor) -> torch.Tensor:
        tensors = [planes_last(self.roundings[0](batch))]
        for number, node in enumerate(self.nodes, start=1):
            layer, inputs = node.layer, [tensors[source] for source in node.inputs]
            if not isinstance(layer, layers.Weighted):
                result = layer(*inputs)
            elif layer.is_dense:
                result = self.weighted[str(number)](planes_first(*inputs).flatten(1))[:, None, None]
            else:
                result = planes_last(self.weighted[str(number)](planes_first(*inputs)))
            tensors.append(self.roundings[number](result))
        return torch.flatten(tensors[-1], 1)

    @torch.no_grad()
    def integer_graph(self) -> IntegerGraph:
        builder, made = GraphBuilder(Activation((1, *self.shapes[0]), self._scale(0))), [0]
        for number, node in enumerate(self.nodes, start=1):
            layer, scale, first = node.layer, self._scale(number), node.inputs[0]
            if isinstance(layer, layers.Weighted):
                shape = layer.shape[1:] if layer.is_dense else self.shapes[first]
                source = builder.reshaped(made[first], *shape)
                made.append(builder.add(self._integers(number, layer), source, scale=scale))
                continue
            inputs = [builder.reshaped(made[n], *self.shapes[n]) for n in node.inputs]
            if isinstance(layer, layers.Concatenate):
                inputs = [_rescaled(builder, tensor, scale) for tensor in inputs]
            made.append(builder.add(layer, *inputs, scale=scale))
        return builder.graph(builder.reshaped(made[-1], self.shapes[-1][-1]))

    def _add_rounding(self, number: int, values: torch.Tensor) -> None:
        node = self.nodes[number - 1]
        layer, zero = node.layer, 0
        if isinstance(layer, layers.Move):
            zero, rounding = self.zeros[node.inputs[0]], nn.Identity()
        elif isinstance(layer, layers.Weighted) and layer.relu:
            zero = _INT8_FLOOR if self._zero_may_move(number) else 0
            rounding = _rounding(_range(values), relu_bits=8 if zero else 7)
        elif isinstance(layer, layers.Curve) and layer.name == "tanh":
            rounding = _rounding(1)  # TFLite's has no other scale.
        elif isinstance(layer, layers.Concatenate):
            rounding = _rounding(128 * max(map(self._scale, node.inputs)))
        else:
            rounding = _rounding(LOGIT_RANGE if number == len(self.nodes) else _range(values))
        self.zeros.append(zero)
        self.roundings.append(rounding)

    def _zero_may_move(self, tensor: int) -> bool:
        """Only a bias can make up for it, so all that reads the tensor must lead to one."""

        def allows(reader: int) -> bool:
            layer = self.nodes[reader - 1].layer
            if isinstance(layer, layers.Pad) and not layer.lowest:
                return False
            moves = isinstance(layer, layers.Move)
            return self._zero_may_move(reader) if moves else isinstance(layer, layers.Weighted)

        return all(map(allows, readers(self.nodes, tensor)))

    def _scale(self, tensor: int) -> float:
        rounding: Any = self.roundings[tensor]
        if isinstance(rounding, nn.Identity):
            return self._scale(self.nodes[tensor - 1].inputs[0])
        return float(rounding.act_quant.scale())

    def _integers(self, number: int, layer: layers.Weighted) -> Weighted:
        """The bias takes up the zeros of input and output."""
        module: Any = self.weighted[str(number)]
        (source,) = self.nodes[number - 1].inputs
        input_scale, output_scale = self._scale(source), self._scale(number)
        real = module.bias.numpy().astype(np.float64) + self.zeros[number] * output_scale
        # Weights that are all but zero have so fine a scale that the bias would overflow.
        finest = np.maximum(np.abs(real), output_scale) / input_scale / _LARGEST_SUM
        quantized = module.quant_weight()
        scales = quantized.scale.numpy().reshape(-1)
        scales = np.maximum(scales, finest.max() if layer.is_dense else finest)
        # XNNPACK refuses a coarser one, with which any input would saturate the output anyway.
        scales = np.minimum(scales, 255 * output_scale / input_scale).astype(np.float32)
        weights = np.rint(quantized.value.numpy().T / scales).T.clip(-63, 63).astype(np.int8)
        sums = weights.reshape(len(real), -1).sum(axis=1)
        bias = np.rint(real / scales / input_scale - self.zeros[source] * sums).astype(np.int32)
        depthwise = 1 < layer.groups == len(weights) == self.shapes[source][-1]
        weights = _planes_last(weights, self.shapes[source], 1 if depthwise else layer.groups)
        relu = layer.relu and not self.zeros[number]
        return Weighted(weights, scales, bias, layer.stride, layer.dilation, depthwise, relu)


def _quantized_layer(layer: layers.Weighted, weights: torch.Tensor, bias: torch.Tensor) -> Any:
    maps, planes, *kernel = layer.shape
    if layer.is_dense:
        module = qnn.QuantLinear(planes, maps, bias=True, weight_bit_width=_WEIGHT_BITS)
    else:
        module = qnn.QuantConv2d(
            *(planes * layer.groups, maps, tuple(kernel), layer.stride),
            dilation=layer.dilation,
            groups=layer.groups,
            bias=True,
            weight_quant=quant.Int8WeightPerChannelFloat,
            weight_bit_width=_WEIGHT_BITS,
        )
    module.weight.data.copy_(weights)
    module.bias.data.copy_(bias)
    return module


def _planes_last(
    weights: NDArray[np.int8], source: tuple[int, ...], groups: int
) -> NDArray[np.int8]:
    """From torch's order. Each group gets zeros for the planes of the others."""
    rows, columns, planes = source
    if weights.ndim == 2:
        return np.moveaxis(weights.reshape(-1, planes, rows, columns), 1, -1).reshape(weights.shape)
    own = np.eye(groups, dtype=np.int8).repeat(len(weights) // groups, axis=0)
    spread = np.einsum("mprc,mg->mrcgp", weights, own)
    return np.asarray(spread.reshape(*spread.shape[:3], -1))


def _rescaled(builder: GraphBuilder, tensor: int, scale: float) -> int:
    """TFLite joins only tensors of one scale. A convolution rounds alike in every engine."""
    if builder.tensors[tensor].scale == scale:
        return tensor
    ones = np.ones((builder.tensors[tensor].shape[-1], 1, 1, 1), np.int8)
    return builder.add(Weighted.copying(ones, depthwise=True), tensor, scale=scale)


def _rounding(limit: float, *, relu_bits: int = 0) -> Any:
    """To signed 8 bits, or through a ReLU to so many unsigned ones."""
    constant = {"scaling_impl_type": ScalingImplType.CONST, "max_val": limit}
    if relu_bits:
        unsigned = quant.Uint8ActPerTensorFloatMaxInit
        return qnn.QuantReLU(act_quant=unsigned, bit_width=relu_bits, **constant)
    signed = quant.Int8ActPerTensorFloatMinMaxInit
    return qnn.QuantIdentity(act_quant=signed, min_val=-limit, **constant)


def _range(tensor: torch.Tensor) -> float:
    return max(float(np.quantile(tensor.abs().numpy(), _RANGE_QUANTILE)), 1e-3)
