"""The starter's network, and the personal one that begins from it. See docs/detector/starter.md.

Both begin with one layer that every channel shares. The starter has a second one, and then takes
each unit's strongest channel, since it cannot know where a stranger's seizures show. A personal
model weighs every unit of every channel, and so learns just that.
"""

from dataclasses import replace

from torch import nn

from edge_runtime.features.rhythms import Rhythms
from ictalink_train.models.augmentation import RhythmAugmentation
from ictalink_train.models.contract import Model, Recipe, Shape, Style

_MEANS_S = 1, 4, 10, 32
_UNITS, _PATTERNS, _HIDDEN = 64, 48, 32


def _shared_layer(shape: Shape) -> list[nn.Module]:
    _, means, planes = shape
    return [nn.Conv2d(planes, _UNITS, (1, means)), nn.ReLU()]


def build(shape: Shape) -> nn.Sequential:
    head = nn.Linear(shape[0] * _UNITS, 1)
    return nn.Sequential(*_shared_layer(shape), nn.Flatten(), nn.Dropout(0.1), head)


def build_starter(shape: Shape) -> nn.Sequential:
    return nn.Sequential(
        *_shared_layer(shape),
        nn.Conv2d(_UNITS, _PATTERNS, 1),
        nn.ReLU(),
        nn.MaxPool2d((shape[0], 1)),
        nn.Flatten(),
        nn.Dropout(0.2),
        nn.Linear(_PATTERNS, _HIDDEN),
        nn.ReLU(),
        nn.Linear(_HIDDEN, 1),
    )


_STYLE = Style(
    batch_size=128,
    seizure_share=0.4,
    weight_decay=0.3,
    label_smoothing=0,
    augment=RhythmAugmentation(gain=0.2, noise=0.25),
)

MODEL = Model(
    transform=Rhythms(),
    context_s=_MEANS_S[-1],
    means_s=_MEANS_S,
    build=build,
    recipe=Recipe(
        learning_rate=8e-3,
        epochs=8,
        min_steps=150,
        max_steps=1000,
        qat_steps=40,
        threads=1,
        style=replace(
            _STYLE, weight_decay=1, augment=RhythmAugmentation(gain=0.2, noise=0.25, past_share=0.8)
        ),
        mining_from_s=4 * 3600,
        # A lower one would let ordinary EEG back in, which the patient's own minutes cannot show.
        lowest_threshold=0.5,
    ),
)

STARTER_MODEL = replace(
    MODEL,
    build=build_starter,
    recipe=replace(MODEL.recipe, learning_rate=1e-3, qat_steps=100, style=_STYLE),
)
"""Its recipe is for fine-tuning and quantizing. fitting/starter/building.py makes one."""
