"""Rewrite the layers that only our own models have, or have in one place. No output changes.

A volume of (maps, depth, rows, columns) becomes an image of maps × depth planes, in that order, so
that flattening either gives the same vector.
"""

import copy

import torch
from torch import nn

from ictalink_train.models.layers import SettlingGroupNorm

_POOLS = {nn.MaxPool3d: nn.MaxPool2d, nn.AvgPool3d: nn.AvgPool2d}


@torch.no_grad()
def lowered(network: nn.Sequential, probe: torch.Tensor) -> nn.Sequential:
    """`probe` is any batch that the network takes. It must be in evaluation mode."""
    layers: list[nn.Module] = []
    first = probe
    for module in network:
        if isinstance(module, nn.Conv3d):
            layers.append(_banded_convolution(module, depth=probe.shape[2]))
        elif isinstance(module, SettlingGroupNorm):
            _fold(module, into=layers[-1])
        elif isinstance(module, nn.MaxPool3d | nn.AvgPool3d):
            layers.append(_flat_pool(module))
        elif not isinstance(module, nn.Unflatten | nn.Dropout):
            layers.append(copy.deepcopy(module))
        probe = module(probe)
    return nn.Sequential(*_without_means(layers, first)).eval()


def _without_means(layers: list[nn.Module], probe: torch.Tensor) -> list[nn.Module]:
    """Mean pooling goes into the dense layer after it: that saves a layer and its rounding."""
    for number, module in enumerate(layers):
        if isinstance(module, nn.AvgPool2d):
            match layers[number + 1 :]:
                case [nn.Flatten() as flatten, nn.Linear() as dense, *rest]:
                    return [*layers[:number], flatten, _spread(dense, module, probe), *rest]
        probe = module(probe)
    return layers


def _spread(dense: nn.Linear, pool: nn.AvgPool2d, probe: torch.Tensor) -> nn.Linear:
    """Each weight is shared out among the cells of its mean. They are the pair's gradient."""
    weights = torch.func.jacrev(lambda image: dense(pool(image).flatten()))(probe[0])
    spread = nn.Linear(probe[0].numel(), dense.out_features)
    spread.weight.copy_(weights.flatten(1))
    spread.bias.copy_(dense.bias)
    return spread


def _banded_convolution(source: nn.Conv3d, depth: int) -> nn.Conv2d:
    """Each output slice has the kernel at the input slices that it reads, and zeros elsewhere."""
    maps, planes, deep, rows, columns = source.weight.shape
    if source.stride[1:] != (1, 1) or source.padding[1:] != (0, 0) or source.bias is None:
        raise TypeError(f"the integer graph can stride and pad {source} only in depth")
    padding = int(source.padding[0])
    starts = range(0, depth + 2 * padding - deep + 1, source.stride[0])
    weights = torch.zeros(maps, len(starts), planes, depth + 2 * padding, rows, columns)
    for number, start in enumerate(starts):
        weights[:, number, :, start : start + deep] = source.weight
    flat = nn.Conv2d(planes * depth, maps * len(starts), (rows, columns))
    flat.weight.copy_(weights[:, :, :, padding : padding + depth].reshape(flat.weight.shape))
    flat.bias = nn.Parameter(source.bias.repeat_interleave(len(starts)))
    return flat


def _fold(norm: SettlingGroupNorm, into: nn.Module) -> None:
    if not isinstance(into, nn.Conv2d) or into.bias is None:
        raise TypeError(f"{norm} can be folded only into a convolution just before it")
    slices = into.out_channels // norm.num_channels
    scale, shift = (part.repeat_interleave(slices) for part in norm.affine_map())
    into.weight.mul_(scale[:, None, None, None])
    into.bias.mul_(scale).add_(shift)


def _flat_pool(pool: nn.MaxPool3d | nn.AvgPool3d) -> nn.Module:
    deep, rows, columns = torch.tensor(pool.kernel_size).expand(3).tolist()
    if deep != 1 or pool.stride != pool.kernel_size:
        raise TypeError(f"the integer graph has no pooling in depth or with overlap, as {pool} is")
    return _POOLS[type(pool)]((rows, columns))
