"""Changes to features that a wearer's day could make, and that leave the label as it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.rhythms import Rhythms
from edge_runtime.features.spectra import Bands
from ictalink_train.models.contract import Batch

_MUSCLE_CORNER_HZ = 20


@dataclass(frozen=True)
class BandAugmentation:
    """Features are (batch, channels, seconds, bands). A share is of the windows in a batch."""

    bands: Bands
    onset_share: float = 0
    """The older seconds become another window's background, as at the start of a seizure."""
    restart_share: float = 0
    """The older seconds repeat a later one, as at the start of a stream and after a gap."""
    muscle_share: float = 0
    muscle_uv: float = 3
    lost_channel_share: float = 0
    gain: float = 0
    """The spread of each channel's log gain."""
    noise: float = 0

    def __call__(self, features: Batch, background: Batch, rng: np.random.Generator) -> Batch:
        count, channels, seconds, _ = features.shape

        def some(share: float) -> Any:
            return rng.random((count, 1, 1, 1)) < share

        def older(share: float) -> Any:
            """For each window, how many of its first seconds to replace."""
            return rng.integers(1, max(seconds, 2), (count, 1, 1, 1)) * some(share) * (seconds > 1)

        time = np.arange(seconds)[:, None]
        others = background[rng.integers(len(background), size=count)]
        features = np.where(time < older(self.onset_share), others, features)

        floor = np.float32(self.bands.floor_uv)
        amplitude = np.maximum(np.exp(features) - floor, 0)
        spread = rng.normal(0, 0.7, (count, channels, 1, 1)) + rng.normal(
            0, 0.3, (count, 1, seconds, 1)
        )
        muscle = (
            self.muscle_uv * rng.random((count, 1, 1, 1)) * some(self.muscle_share) * np.exp(spread)
        )
        amplitude = np.sqrt(amplitude**2 + np.float32(muscle**2) * self._muscle_power())
        gains = np.exp(rng.normal(0, self.gain, (count, channels, 1, 1)))
        if channels > 1:
            lost = np.arange(channels)[:, None, None] == rng.integers(
                channels, size=(count, 1, 1, 1)
            )
            gains *= ~(lost & some(self.lost_channel_share))
        features = np.log(amplitude * np.float32(gains) + floor)
        if self.noise:
            features += self.noise * rng.standard_normal(features.shape, np.float32)
        return np.take_along_axis(features, np.maximum(time, older(self.restart_share)), axis=2)

    def _muscle_power(self) -> Batch:
        """Each band's share of a spectrum that rises to a plateau, as the scalp's muscles give."""
        edges_hz = np.array(self.bands.edges_hz, np.float32)
        middles_hz = (edges_hz[1:] + edges_hz[:-1] - 1) / 2
        return np.asarray(np.diff(edges_hz) / (1 + (_MUSCLE_CORNER_HZ / middles_hz) ** 2))


@dataclass(frozen=True)
class RhythmAugmentation:
    """Features are (batch, channels, means, planes). Only the last mean holds a level."""

    gain: float
    """The spread of the log gain, which all channels share."""
    noise: float
    """In units of each feature's own spread."""
    past_share: float = 0
    """The longest mean goes up to this much of the way to another window's background, and then
    to the window's own shorter mean. A patient's few seizures each have only one past."""

    def __call__(self, features: Batch, background: Batch, rng: np.random.Generator) -> Batch:
        if self.past_share:
            others = background[rng.integers(len(background), size=len(features))]
            own, other = (part[:, :, -2:].sum(axis=2) for part in (features, others))
            longest, features = features[:, :, -1], features.copy()
            for target in (other, own):
                shares = rng.random((len(features), 1, 1), np.float32) ** 2 * self.past_share
                longest = longest + shares * (target - longest)
            features[:, :, -2], features[:, :, -1] = own - longest, longest
        # Even noise is drawn several times faster than normal noise, and does as well.
        noise = rng.random(features.shape, np.float32) - np.float32(0.5)
        noise *= np.float32(self.noise * 12**0.5) * features[:, 0].std(axis=0)
        return amplified(features + noise, rng.normal(0, self.gain, len(features)))


def amplified(features: Batch, log_gains: NDArray[Any]) -> Batch:
    """Features of `Rhythms`, in place, as if each window had that much more gain."""
    features[:, :, -1, Rhythms.LEVELS] += log_gains[:, None, None]
    return features
