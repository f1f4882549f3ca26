"""Zhou et al. 2018, "Epileptic seizure detection based on EEG signals and CNN".

Frontiers in Neuroinformatics 12:95. One second of FFT amplitudes, six 5 × 5 feature maps, 2 × 2
mean pooling, and one dense layer. docs/detector/models.md lists our departures from the paper.
"""

import math

from torch import nn

from edge_runtime.features.spectra import Fft
from ictalink_train.models.contract import Model, Recipe, Shape, Style, conv_block


def build(shape: Shape, classes: int = 1) -> nn.Sequential:
    block, shape = conv_block(shape, maps=6, kernel=5, pool=nn.AvgPool2d)
    return nn.Sequential(*block, nn.Flatten(), nn.Linear(math.prod(shape), classes))


MODEL = Model(
    transform=Fft(max_hz=32, floor_uv=3.0),
    build=build,
    recipe=Recipe(
        learning_rate=3e-3,
        epochs=8,
        min_steps=600,
        max_steps=4000,
        qat_steps=300,
        threads=1,
        style=Style(weight_decay=1),
    ),
)
