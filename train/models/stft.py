"""Espinosa, Loures and Huebner 2022, "Epilepsy seizure detection using time and frequency domain
EEG signal via convolutional neural network".

Three band planes of a Hann STFT; 128 and 64 filters of 3 × 3, each with 2 × 2 max pooling; dense
layers of 64, 32 and 1. docs/detector/models.md lists our departures from the paper.
"""

import math

from torch import nn

from edge_runtime.features.spectra import BandStft
from ictalink_train.models.contract import Model, Recipe, Shape, conv_block


def build(shape: Shape, *, narrower: int = 1) -> nn.Sequential:
    """`narrower` divides the number of filters."""
    first, shape = conv_block(shape, maps=128 // narrower, kernel=3, pool=nn.MaxPool2d)
    second, shape = conv_block(shape, maps=64 // narrower, kernel=3, pool=nn.MaxPool2d)
    return nn.Sequential(
        *first,
        *second,
        nn.Flatten(),
        *(nn.Linear(math.prod(shape), 64), nn.ReLU()),
        *(nn.Linear(64, 32), nn.ReLU()),
        nn.Linear(32, 1),
    )


MODEL = Model(
    transform=BandStft(
        max_hz=100,
        floor_uv=3.0,
        bands_hz=((1, 7), (8, 30), (30, 100)),
        notches_hz=((49, 51), (59, 61)),
        order=5,
    ),
    build=build,
    recipe=Recipe(
        learning_rate=1e-3, epochs=2, min_steps=150, max_steps=800, qat_steps=50, threads=None
    ),
)
