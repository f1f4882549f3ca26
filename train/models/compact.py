"""Ictalink's own model for wearables. docs/detector/results.md has the reason for each choice.

Log band amplitudes of the last three seconds; filters over time and bands that all channels share;
and one dense layer, which learns where on the head this patient's seizures show.
"""

from torch import nn

from edge_runtime.features.spectra import Bands
from ictalink_train.models.augmentation import BandAugmentation
from ictalink_train.models.contract import Model, Recipe, Shape, Style

BANDS = Bands(edges_hz=(2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 31), floor_uv=2.0)
AUGMENTATION = BandAugmentation(
    BANDS, onset_share=0.2, restart_share=0.2, muscle_share=0.5, lost_channel_share=0.05
)

_FILTERS = 32


def build(shape: Shape) -> nn.Sequential:
    channels, seconds, bands = shape
    return nn.Sequential(
        nn.Conv2d(bands, _FILTERS, (1, seconds)),
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(channels * _FILTERS, 1),
    )


MODEL = Model(
    transform=BANDS,
    context_s=3,
    build=build,
    recipe=Recipe(
        learning_rate=3e-3,
        epochs=8,
        min_steps=300,
        max_steps=2000,
        qat_steps=100,
        threads=1,
        style=Style(batch_size=128, weight_decay=1.5, label_smoothing=0.02, augment=AUGMENTATION),
        mining_from_s=4 * 3600,
    ),
)
