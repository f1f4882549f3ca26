"""Begin a personal model from the starter, with no recording at hand but the patient's own."""

from pathlib import Path

import numpy as np

from edge_runtime import InputError
from edge_runtime.features.front_end import FrontEndSpec, Scaling
from edge_runtime.features.montage import electrodes
from ictalink_train.data.electrodes import PRESETS
from ictalink_train.fitting.checkpoint import CHECKPOINT, Checkpoint
from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.loop import seeded
from ictalink_train.fitting.network import Fitted
from ictalink_train.fitting.splits import Split
from ictalink_train.fitting.starter.generator import on_channels
from ictalink_train.models import PERSONAL, STARTER, find_model

_WIDEST = 1.4


def choose_model(asked: str | None, *splits: Split) -> str:
    """The default is `personal` on the channels that the starter knows, else `compact`."""
    if asked is not None:
        return PERSONAL if asked == STARTER else asked
    temporal = set(map(electrodes, PRESETS["temporal"]))
    known = all(set(map(electrodes, s.channels)) == temporal and not s.pick for s in splits)
    return PERSONAL if known else "compact"


def read_starter(path: Path | None, model_name: str) -> Checkpoint | None:
    """The one that this model begins from, if it begins from any. Without a path, the shipped."""
    if model_name != PERSONAL:
        if path is not None:
            raise InputError(
                f"{model_name} does not begin from a starter, so --starter would do nothing.\n"
                f"Leave it out, or give --model {PERSONAL}."
            )
        return None
    assert CHECKPOINT.starter is not None
    starter = Checkpoint.read(path or CHECKPOINT.starter)
    if starter.spec.model != STARTER:
        raise InputError(
            f"{path} holds a {starter.spec.model} model, and no starter.\n"
            "Make one with `ictalink build-starter`, or fine-tune this one with `train --from`."
        )
    return starter


def starting_point(starter: Checkpoint, front_end: FrontEndSpec, seed: int) -> Fitted:
    """The starter's shared layer and scaling, and its ordinary EEG to be rehearsed in every batch.

    None of them belongs to one channel, so they fit any montage.
    """
    channels, old = len(front_end.channels), starter.spec.scaling
    with seeded(seed, threads=1):
        network = find_model(PERSONAL).build(front_end.shape)
    network.get_submodule("0").load_state_dict(starter.network.get_submodule("0").state_dict())
    scaling = Scaling(*(np.repeat(part[:1], channels, axis=0) for part in (old.mean, old.spread)))
    ordinary = starter.examples.take(~starter.examples.labels)
    return Fitted(network, scaling, (on_channels(_widened(ordinary), channels),))


def _widened(examples: Examples) -> Examples:
    """Real EEG has longer tails than Gaussians, and the false alarms lie in them."""
    mean = examples.features.mean(axis=0, dtype=np.float32)
    factors = np.random.default_rng(0).uniform(1, _WIDEST, (len(examples.labels), 1, 1, 1))
    features = mean + (examples.features - mean) * factors.astype(np.float32)
    return Examples(features.astype(np.float16), examples.labels)
