"""Quantization-aware training with Brevitas, and the integer graph that it ends in."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import nn

from ictalink_quantize.graph import Activation, IntegerGraph, Layer, MaxPool, Reshape, Weighted
from ictalink_quantize.layout import laid_out
from ictalink_quantize.lowering import lowered
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.hardware import CPU
from ictalink_train.fitting.loop import as_batch, fit, seeded
from ictalink_train.models import find_model
from ictalink_train.models.contract import PLAIN

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Brevitas warns of optional packages that we do not use.
    from brevitas import nn as qnn
    from brevitas import quant
    from brevitas.inject.enum import ScalingImplType

# Weights are stored as int8, but stay within ±63. On x86 without VNNI, ONNX Runtime adds pairs of
# products in 16 bits, and larger weights would saturate the sum.
_WEIGHT_BITS = 7
_LOGIT_RANGE = 8.0
_INT8_FLOOR = -128
_RANGE_EXAMPLES_PER_CLASS = 128
_RANGE_QUANTILE = 0.9999


def quantize_aware_training(checkpoint: Checkpoint, device: torch.device = CPU) -> IntegerGraph:
    """Teach a quantized copy to answer as the float network, for which the threshold was set."""
    spec, examples = checkpoint.spec, checkpoint.examples
    recipe = find_model(spec.model).recipe
    rng = np.random.default_rng(spec.training.seed)
    sample = examples.sample(_RANGE_EXAMPLES_PER_CLASS, rng).features
    with seeded(spec.training.seed, threads=recipe.threads), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="brevitas|torch")
        network = quantized_copy(checkpoint.network, as_batch(spec.scaling(sample)))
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
        return laid_out(integer_graph(network, spec.front_end.shape))


class _QuantizedLayer(nn.Module):
    """A convolution or dense layer, its ReLU if it has one, and the rounding of its output."""

    def __init__(self, source: nn.Conv2d | nn.Linear, *, relu: bool, limit: float) -> None:
        super().__init__()
        options = {"bias": True, "weight_bit_width": _WEIGHT_BITS}
        if isinstance(source, nn.Conv2d):
            sizes = source.in_channels, source.out_channels, source.kernel_size
            self.layer = qnn.QuantConv2d(
                *sizes, weight_quant=quant.Int8WeightPerChannelFloat, **options
            )
        else:
            self.layer = qnn.QuantLinear(source.in_features, source.out_features, **options)
        for name, parameter in source.named_parameters():
            getattr(self.layer, name).data.copy_(parameter)
        self.zero = _INT8_FLOOR if relu else 0
        """The integer that stands for an output of zero."""
        self.rounding = _rounding(limit, relu=relu)

    def forward(self, tensor: torch.Tensor) -> Any:
        return self.rounding(self.layer(tensor))

    def integers(self, input_scale: float, input_zero: int, image: Sequence[int]) -> Weighted:
        """The bias takes up the zeros of input and output, which is exact since nothing pads."""
        quantized, output_scale = self.layer.quant_weight(), _scale(self.rounding)
        weights = quantized.int().numpy().astype(np.int8)
        scales = quantized.scale.numpy().astype(np.float32).reshape(-1)
        real = self.layer.bias.numpy().astype(np.float64) + self.zero * output_scale
        steps = real / scales / input_scale - input_zero * weights.reshape(len(real), -1).sum(1)
        bias = np.rint(steps).clip(-(2**30), 2**30).astype(np.int32)
        # torch has the planes first, and the graph has them last.
        if weights.ndim == 2:
            weights = np.moveaxis(weights.reshape(-1, *image), 1, -1).reshape(weights.shape)
        else:
            weights = np.moveaxis(weights, 1, -1)
        return Weighted(weights, scales, bias, output_scale)


def _rounding(limit: float, *, relu: bool = False) -> Any:
    constant = {"scaling_impl_type": ScalingImplType.CONST, "max_val": limit}
    if relu:
        return qnn.QuantReLU(act_quant=quant.Uint8ActPerTensorFloatMaxInit, **constant)
    return qnn.QuantIdentity(
        act_quant=quant.Int8ActPerTensorFloatMinMaxInit, min_val=-limit, **constant
    )


def _scale(rounding: Any) -> float:
    return float(rounding.act_quant.scale())


def _range(tensor: torch.Tensor) -> float:
    return max(float(np.quantile(tensor.abs().numpy(), _RANGE_QUANTILE)), 1e-3)


@torch.no_grad()
def quantized_copy(network: nn.Sequential, sample: torch.Tensor) -> nn.Sequential:
    """Each activation's range is what the float network gives on `sample`."""
    network = lowered(network, sample[:1])
    layers = [_rounding(_range(sample))]
    for module, following in zip(network, [*list(network)[1:], None], strict=True):
        sample = module(sample)
        if not _is_plain(module, after=layers[-1]):
            raise TypeError(f"the integer graph has no layer like {module} in that place")
        if isinstance(module, nn.Conv2d | nn.Linear):
            relu = isinstance(following, nn.ReLU)
            limit = _range(sample.relu() if relu else sample) if following else _LOGIT_RANGE
            layers.append(_QuantizedLayer(module, relu=relu, limit=limit))
        elif isinstance(module, nn.MaxPool2d | nn.Flatten):
            layers.append(copy.deepcopy(module))
    return nn.Sequential(*layers)


def _is_plain(module: nn.Module, after: nn.Module) -> bool:
    if isinstance(module, nn.Conv2d):
        return (module.stride, module.dilation, module.padding) == ((1, 1), (1, 1), (0, 0))
    if isinstance(module, nn.MaxPool2d):
        return module.stride == module.kernel_size and not (module.padding or module.ceil_mode)
    if isinstance(module, nn.ReLU):
        return isinstance(after, _QuantizedLayer) and after.zero == _INT8_FLOOR
    return isinstance(module, nn.Linear | nn.Flatten | nn.Dropout)


@torch.no_grad()
def integer_graph(network: nn.Sequential, shape: tuple[int, int, int]) -> IntegerGraph:
    source = Activation((1, *shape), _scale(network[0]))
    probe, scale, zero = as_batch(np.zeros(source.shape, np.float32)), source.scale, 0
    image = probe.shape[1:]  # What the next layer with weights reads, even if it is flattened.
    layers: list[Layer] = []
    for module in list(network)[1:]:
        probe = module(probe)
        if isinstance(module, nn.Flatten):
            layers.append(Reshape((probe.numel(),)))
            continue
        if isinstance(module, nn.MaxPool2d):
            layers.append(MaxPool(tuple(np.broadcast_to(module.kernel_size, 2).tolist())))
        else:
            assert isinstance(module, _QuantizedLayer)
            layers.append(weighted := module.integers(scale, zero, image))
            scale, zero = weighted.output_scale, module.zero
        image = probe.shape[1:]
    return IntegerGraph(source, tuple(layers))
