"""How a network of the user's own is trained, unless the user says otherwise."""

from dataclasses import dataclass, replace

import numpy as np

from edge_runtime.features.raw import Raw
from edge_runtime.features.transforms import Transform
from ictalink_train.models.contract import Batch, Recipe, Style

RECIPE = Recipe(3e-3, epochs=8, min_steps=300, max_steps=2000, qat_steps=100, threads=1)


@dataclass(frozen=True)
class SignalAugmentation:
    """Features are microvolts as (batch, channels, samples, 1). A share is of a batch's windows."""

    gain: float = 0.15
    """The spread of each channel's log gain."""
    flip_share: float = 0.5
    """All channels change their sign, as with an amplifier that is wired the other way."""
    lost_channel_share: float = 0.05
    noise_uv: float = 0

    def __call__(self, features: Batch, background: Batch, rng: np.random.Generator) -> Batch:
        count, channels = features.shape[:2]
        gains = np.exp(rng.normal(0, self.gain, (count, channels)))
        gains[rng.random(count) < self.flip_share] *= -1
        if channels > 1:
            lost = np.flatnonzero(rng.random(count) < self.lost_channel_share)
            gains[lost, rng.integers(channels, size=len(lost))] = 0
        changed = features * gains[..., None, None].astype(np.float32)
        if self.noise_uv:
            changed += self.noise_uv * rng.standard_normal(changed.shape, np.float32)
        return changed


def recipe_for(transform: Transform) -> Recipe:
    augment = SignalAugmentation() if isinstance(transform, Raw) else None
    return replace(RECIPE, style=Style(augment=augment))
