"""What the starter keeps of ordinary EEG and of seizures: a distribution, and no recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.front_end import Scaling
from edge_runtime.features.rhythms import Rhythms
from ictalink_train.fitting.examples import Examples

_AXES = 32
_CLUSTERS = {False: 16, True: 4}
_DRAWN = {False: 6000, True: 1000}


@dataclass(frozen=True)
class ExampleGenerator:
    """A mixture of Gaussians for each class, over the principal axes of the scaled features.

    The channels are in order of amplitude, so that no cluster is spent on their permutations.
    """

    centre: NDArray[np.float16]
    axes: NDArray[np.float16]
    residual: NDArray[np.float16]
    """Each feature's spread that the axes leave over."""
    means: NDArray[np.float16]
    factors: NDArray[np.float16]
    """The Cholesky factor of each cluster's covariance."""
    shares: NDArray[np.float16]
    labels: NDArray[np.bool_]

    @classmethod
    def fit(cls, examples: Examples, scaling: Scaling, seed: int) -> "ExampleGenerator":
        from sklearn.cluster import KMeans

        loudness = examples.features[:, :, -1, Rhythms.LEVELS].sum(axis=-1, dtype=np.float32)
        order = np.argsort(loudness, axis=1)[..., None, None]
        scaled = np.take_along_axis(scaling(examples.features), order, axis=1)
        centre = scaled.mean(axis=0)
        flat = (scaled - centre).reshape(len(scaled), -1)
        axes = np.linalg.eigh(flat.T @ flat)[1][:, -_AXES:].T
        points = flat @ axes.T
        clusters = []
        for label, count in _CLUSTERS.items():
            own = points[examples.labels == label]
            numbers = KMeans(count, n_init=1, random_state=seed).fit_predict(own)
            for members in (own[numbers == number] for number in np.unique(numbers)):
                factor = np.linalg.cholesky(np.cov(members.T, bias=True) + 1e-2 * np.eye(_AXES))
                clusters.append((members.mean(axis=0), factor, len(members) / len(own), label))
        *parameters, labels = zip(*clusters, strict=True)
        residual = (flat - points @ axes).std(axis=0)
        arrays: list[Any] = [centre, axes, residual, *parameters]
        return cls(*(np.array(a, np.float16) for a in arrays), np.array(labels))  # type: ignore[call-arg,arg-type]

    def draw(self, scaling: Scaling) -> Examples:
        """Always the same ones."""
        rng = np.random.default_rng(0)
        points, labels = [], []
        clusters = zip(self.means, self.factors, self.shares.tolist(), self.labels, strict=True)
        for mean, factor, share, label in clusters:
            count = round(share * _DRAWN[bool(label)])
            points.append(mean + rng.standard_normal((count, len(mean)), np.float32) @ factor.T)
            labels += [label] * count
        flat = np.concatenate(points) @ self.axes.astype(np.float32)
        flat += rng.standard_normal(flat.shape, np.float32) * self.residual
        scaled = flat.reshape(-1, *self.centre.shape) + self.centre
        features = (scaled * scaling.spread + scaling.mean).astype(np.float16)
        return on_channels(Examples(features, np.array(labels)), len(self.centre))


def on_channels(examples: Examples, count: int) -> Examples:
    """With each window's channels dealt at random to `count` rows, as evenly as they go."""
    windows, own = examples.features.shape[:2]
    rounds = np.tile(np.arange(own), (windows, -(-count // own)))
    rows = np.random.default_rng(0).permuted(rounds, axis=1)[:, :count]
    return Examples(examples.features[np.arange(windows)[:, None], rows], examples.labels)
