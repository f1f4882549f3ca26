"""VGG-16 and ResNet-18 for plots, and their ImageNet weights.

Simonyan and Zisserman 2014; He, Zhang, Ren and Sun 2015. The parameters have torchvision's names.
They are written out here because PyPI's torchvision, which timm needs too, fails to import beside
the CPU build of torch.
"""

import re
from collections import OrderedDict
from collections.abc import Mapping
from pathlib import Path

import torch
from torch import nn

from edge_runtime import InputError
from edge_runtime.system.extras import require_extra
from edge_runtime.system.files import require_file

Weights = Path | str
"""A file, or a name on the Hugging Face hub such as timm/resnet18.a1_in1k."""

_HUB_NAME = re.compile(r"\w[\w-]*/\w[\w.-]*")
_SUFFIXES = (".safetensors", ".pth", ".pt", ".bin")
_TIMM_NAMES = {
    "pre_logits.fc1.weight": "classifier.0.weight",
    "pre_logits.fc1.bias": "classifier.0.bias",
}
_VGG_STAGES = ((64, 2), (128, 2), (256, 3), (512, 3), (512, 3))


def vgg16(classes: int = 2, weights: Weights | None = None) -> nn.Sequential:
    """As Emami changed it: the last two layers are new, with 32 and `classes` units."""
    layers: list[nn.Module] = []
    planes = 3
    for maps, convolutions in _VGG_STAGES:
        for _ in range(convolutions):
            convolution = nn.Conv2d(planes, maps, 3, padding=1)
            # With torch's default, the signal dies out in 13 layers that nothing normalises.
            nn.init.kaiming_normal_(convolution.weight, nonlinearity="relu")
            layers += [convolution, nn.ReLU()]
            planes = maps
        layers.append(nn.MaxPool2d(2))
    network = _named(
        ink=_AsPhotograph(),
        features=nn.Sequential(*layers),
        avgpool=nn.AdaptiveAvgPool2d(7),
        flatten=nn.Flatten(),
        classifier=nn.Sequential(nn.Linear(512 * 7 * 7, 4096), nn.ReLU(), nn.Dropout()),
        head=nn.Sequential(nn.Linear(4096, 32), nn.ReLU(), nn.Linear(32, classes)),
    )
    return _pretrained(network, weights, "VGG-16")


def resnet18(classes: int = 2, weights: Weights | None = None) -> nn.Sequential:
    """`network[:-1]` gives the 512 features that the new last layer reads."""
    stages = {
        f"layer{number}": nn.Sequential(_Residual(planes, maps), _Residual(maps, maps))
        for number, (planes, maps) in enumerate(((64, 64), (64, 128), (128, 256), (256, 512)), 1)
    }
    network = _named(
        ink=_AsPhotograph(),
        conv1=nn.Conv2d(3, 64, 7, 2, 3, bias=False),
        bn1=nn.BatchNorm2d(64),
        relu=nn.ReLU(),
        maxpool=nn.MaxPool2d(3, 2, 1),
        **stages,
        avgpool=nn.AdaptiveAvgPool2d(1),
        flatten=nn.Flatten(),
        head=nn.Linear(512, classes),
    )
    return _pretrained(network, weights, "ResNet-18")


class _AsPhotograph(nn.Module):
    """From one plane of ink to black on white, in the colours and scale of ImageNet."""

    def forward(self, ink: torch.Tensor) -> torch.Tensor:
        mean = ink.new_tensor([0.485, 0.456, 0.406])[:, None, None]
        spread = ink.new_tensor([0.229, 0.224, 0.225])[:, None, None]
        return (1 - mean - ink) / spread


class _Residual(nn.Module):
    def __init__(self, planes: int, maps: int) -> None:
        super().__init__()
        stride = maps // planes
        self.conv1 = nn.Conv2d(planes, maps, 3, stride, 1, bias=False)
        self.bn1 = nn.BatchNorm2d(maps)
        self.conv2 = nn.Conv2d(maps, maps, 3, 1, 1, bias=False)
        self.bn2 = nn.BatchNorm2d(maps)
        self.downsample = nn.Sequential()
        if stride > 1:
            self.downsample.append(nn.Conv2d(planes, maps, 1, stride, bias=False))
            self.downsample.append(nn.BatchNorm2d(maps))

    def forward(self, tensor: torch.Tensor) -> torch.Tensor:
        change = self.bn2(self.conv2(self.bn1(self.conv1(tensor)).relu()))
        return torch.relu(change + self.downsample(tensor))


def _named(**layers: nn.Module) -> nn.Sequential:
    return nn.Sequential(OrderedDict(layers))


def _pretrained(network: nn.Sequential, weights: Weights | None, title: str) -> nn.Sequential:
    """Every layer but the head must be in the file, so that none stays random unnoticed."""
    if weights is None:
        return network
    found = {_TIMM_NAMES.get(name, name): value for name, value in _read(_locate(weights)).items()}
    for name, own in network.state_dict().items():
        if name.startswith("head.") or name.endswith("num_batches_tracked"):
            continue
        value = found.get(name)
        if isinstance(value, torch.Tensor) and own.ndim == 2 and value.ndim == 4:
            value = value.flatten(1)  # timm holds VGG's first dense layer as a convolution.
        if not isinstance(value, torch.Tensor) or value.shape != own.shape:
            raise InputError(
                f"{weights} has no {name} of shape {tuple(own.shape)}.\n"
                f"Give the weights of {title}, as torchvision or timm publishes them."
            )
        own.copy_(value)
    return network


def _locate(weights: Weights) -> Path:
    name, path = str(weights), Path(weights)
    is_name = isinstance(weights, str) and _HUB_NAME.fullmatch(name)
    if not is_name or path.exists() or path.suffix in _SUFFIXES:
        return path
    require_extra("papers", "fetching weights by name")
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(name, "model.safetensors"))
    except Exception as error:  # The hub's errors and its HTTP library's share no narrower class.
        raise InputError(
            f"{name} is no file, and the Hugging Face hub did not give it "
            f"({type(error).__name__}).\nCheck the name and the network, or give a file."
        ) from error


def _read(path: Path) -> Mapping[str, object]:
    require_file(path)
    with path.open("rb") as file:
        is_safetensors = file.read(9)[8:] == b"{"  # The hub's cached files have no suffix.
    if is_safetensors:
        require_extra("papers", "reading safetensors")
        from safetensors.torch import load_file
    try:
        found = load_file(path) if is_safetensors else torch.load(path, "cpu", weights_only=True)
        return dict(found)
    except Exception as error:  # A damaged pickle can raise anything.
        raise InputError(
            f"{path} is damaged, or holds more than weights ({type(error).__name__}).\n"
            "Give a safetensors file, or a state dict saved by torch."
        ) from error
