"""Emami et al. 2019, "Seizure detection by convolutional neural network-based analysis of scalp
electroencephalography plot images".

NeuroImage: Clinical 22:101684. One second of filtered EEG drawn as a page. The paper's VGG-16 is in
imagenet.py, and `small` is a network that fits the board.
docs/detector/models.md lists our departures from the paper.
"""

from torch import nn

from edge_runtime.features.plots import Page
from ictalink_train.models.contract import Model, Recipe, Shape, conv_block


def small(shape: Shape, classes: int = 1) -> nn.Sequential:
    """Three blocks like VGG's, then the mean over time, since a wave may come at any moment."""
    layers: list[nn.Module] = []
    for maps in (8, 16, 16):
        block, shape = conv_block(shape, maps=maps, kernel=3, pool=nn.MaxPool2d)
        layers += block
    rows, columns, maps = shape
    return nn.Sequential(
        *layers, nn.AvgPool2d((1, columns)), nn.Flatten(), nn.Linear(rows * maps, classes)
    )


MODEL = Model(
    transform=Page(rows=112, columns=64, band_hz=(0.3, 60), mains_hz=(50, 60), lane_uv=200),
    build=small,
    recipe=Recipe(
        learning_rate=3e-3, epochs=4, min_steps=200, max_steps=1500, qat_steps=50, threads=1
    ),
)
