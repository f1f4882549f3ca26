"""Layers that a model may use although no int8 engine has them. Quantization rewrites them."""

import torch
from torch import nn

_MOMENTUM = 0.2


class SettlingGroupNorm(nn.GroupNorm):
    """Group normalisation for the first `live_steps` of training, and with fixed statistics after.

    Those are the running means of each group's mean and variance. The rest of training adapts to
    them, and leaves a scale and a shift that fold into the convolution before.
    """

    mean: torch.Tensor
    variance: torch.Tensor
    steps: torch.Tensor

    def __init__(self, groups: int, maps: int, live_steps: int) -> None:
        super().__init__(groups, maps)
        self.live_steps = live_steps
        self.register_buffer("mean", torch.zeros(groups))
        self.register_buffer("variance", torch.ones(groups))
        self.register_buffer("steps", torch.zeros(1))

    def forward(self, tensor: torch.Tensor) -> torch.Tensor:
        if self.training and self.steps < self.live_steps:
            self._observe(tensor.detach())
            return super().forward(tensor)
        scale, shift = (part.view(-1, *[1] * (tensor.ndim - 2)) for part in self.affine_map())
        return torch.addcmul(shift, tensor, scale)

    def affine_map(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The scale and the shift of each map, once settled."""
        size = self.num_channels // self.num_groups
        scale = self.weight * (self.variance + self.eps).rsqrt().repeat_interleave(size)
        return scale, self.bias - scale * self.mean.repeat_interleave(size)

    def _observe(self, tensor: torch.Tensor) -> None:
        groups = tensor.reshape(len(tensor), self.num_groups, -1)
        variance, mean = torch.var_mean(groups, dim=2, correction=0)
        self.steps += 1
        share = max(_MOMENTUM, 1 / float(self.steps))
        self.mean.lerp_(mean.mean(dim=0), share)
        self.variance.lerp_(variance.mean(dim=0), share)
