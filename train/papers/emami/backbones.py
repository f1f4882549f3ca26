"""Emami's images, and the networks that `--backbone`, `--weights` and `--size` make for them."""

import copy
import hashlib
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import nn

from edge_runtime import InputError
from edge_runtime.features.plots import draw_page, filtered
from ictalink_train.fitting.hardware import training_device
from ictalink_train.fitting.loop import as_batch, seeded
from ictalink_train.models import imagenet, plot2d
from ictalink_train.models.contract import Shape
from ictalink_train.papers.methods.classifier import Array, ClassifierTrainer, Encoding, Schedule
from ictalink_train.papers.methods.findings import Options
from ictalink_train.papers.methods.windows import Input

SCHEDULE = Schedule.short(5e-3, 16, steps=150)
PAPER_SCHEDULE = Schedule(1e-5, 40, epochs=50, keep_best=True)

_SMALL = "small"
_IMAGENET = {
    "resnet18": (imagenet.resnet18, "timm/resnet18.a1_in1k"),
    "vgg16": (imagenet.vgg16, "timm/vgg16.tv_in1k"),
}


@dataclass(frozen=True)
class Backbone:
    kind: Input
    learn: ClassifierTrainer
    differences: tuple[str, ...]


def choose(options: Options) -> Options:
    """With the backbone and the weights filled in."""
    name = (options.backbone or (_SMALL if options.reduced else "vgg16")).lower()
    if name in _IMAGENET:
        return replace(options, backbone=name, weights=options.weights or _IMAGENET[name][1])
    if name != _SMALL:
        raise InputError(
            f"there is no backbone {name!r}.\nChoose from small, {', '.join(_IMAGENET)}."
        )
    if options.weights is not None:
        raise InputError(
            f"the small backbone takes no --weights.\nAdd --backbone {' or '.join(_IMAGENET)}."
        )
    return replace(options, backbone=name)


def page(window: Array) -> Array:
    """224 × 224 pixels in one plane, with ink up to 255."""
    ink = draw_page(filtered(window, mains_hz=(50, 60)))
    return np.asarray(255 * ink[..., None] + 0.5, np.uint8)


def build_backbone(options: Options) -> Backbone:
    """Without `options.weights`, an ImageNet network starts from random ones."""
    if options.backbone not in _IMAGENET:
        plan = SCHEDULE if options.reduced else replace(PAPER_SCHEDULE, learning_rate=1e-3)
        said = (
            "In place of a pretrained VGG-16, the network of the board's plot2d learns from "
            f"scratch on the image at half its size ({plan})."
        )
        return Backbone(Input(page), ClassifierTrainer(_small, plan, options, _ink), (said,))
    build = _IMAGENET[options.backbone][0]
    with seeded(options.seed, threads=None):
        network = build(2, options.weights)
    source = f"The backbone is {options.backbone} with the weights {options.weights}"
    source += "." if options.backbone == "vgg16" else ", in place of the paper's VGG-16."
    if not options.reduced:
        learn = ClassifierTrainer(
            lambda shape: copy.deepcopy(network), PAPER_SCHEDULE, options, _ink
        )
        return Backbone(Input(page), learn, (source,))
    head = nn.Sequential(nn.Flatten(), network.pop(-1))
    said = (
        f"It is frozen, and only the new layers learn ({SCHEDULE}). The paper trains every layer "
        f"({PAPER_SCHEDULE})."
    )
    frozen = Input(_Frozen(network, training_device(options.device)))
    return Backbone(
        frozen, ClassifierTrainer(lambda _: copy.deepcopy(head), SCHEDULE, options), (source, said)
    )


def _small(shape: Shape) -> nn.Sequential:
    return nn.Sequential(nn.AvgPool2d(2), *plot2d.small((shape[0] // 2, shape[1] // 2, 1)))


def _ink(features: Array, labels: Array) -> Encoding:
    return _as_ink


def _as_ink(pages: Array) -> torch.Tensor:
    return as_batch(pages.astype(np.float32)) / 255


class _Frozen:
    """What a network that never learns makes of a window. Each window passes it once."""

    def __init__(self, network: nn.Module, device: torch.device) -> None:
        self._network, self._device = network.eval().to(device), device
        self._known: dict[bytes, Array] = {}

    @torch.no_grad()
    def __call__(self, window: Array) -> Array:
        if (key := hashlib.sha256(window.tobytes()).digest()) not in self._known:
            image = _as_ink(page(window)[None]).to(self._device)
            self._known[key] = self._network(image).cpu().numpy()[None]
        return self._known[key]
