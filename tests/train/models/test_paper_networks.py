"""The papers' own networks, which are for `reproduce` and too large for a board."""

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file
from sklearn.datasets import load_sample_image
from torch import nn

from edge_runtime import InputError
from edge_runtime.features.plots import draw_page, draw_stack
from ictalink_train.fitting.loop import seeded
from ictalink_train.models import imagenet, plot3d

POOLS = nn.MaxPool2d, nn.MaxPool3d


def outline(build, *shape):
    """The shapes of the weights, and of what each pooling gives. Nothing is computed."""
    with torch.device("meta"):
        network, pooled = build(), []
        for pool in (module for module in network.modules() if isinstance(module, POOLS)):
            pool.register_forward_hook(lambda _, __, out: pooled.append(out.shape[1:]))
        network(torch.empty(2, *shape))
    return [weights.shape for weights in network.parameters() if weights.ndim > 1], pooled


def test_vgg16_has_the_layers_of_emamis_figure():
    weights, pooled = outline(imagenet.vgg16, 1, 224, 224)
    maps = [64, 64, 128, 128, 256, 256, 256, 512, 512, 512, 512, 512, 512]
    assert weights[:13] == [(out, into, 3, 3) for out, into in zip(maps, [3, *maps], strict=False)]
    assert weights[13:] == [(4096, 512 * 7 * 7), (32, 4096), (2, 32)]
    assert [shape[1:] for shape in pooled] == [(side, side) for side in (112, 56, 28, 14, 7)]


@pytest.mark.parametrize(("options", "cells"), [({}, 2 * 4 * 4), ({"grid": None}, 9 * 32 * 32)])
def test_the_3d_network_has_the_layers_of_weis_table_2(options, cells):
    weights, pooled = outline(lambda: plot3d.paper_3d(**options), 22, 256, 256)
    assert weights[:4] == [(*w, 3, 3, 3) for w in ((64, 1), (128, 64), (256, 128), (256, 256))]
    assert weights[4:] == [(4096, 256 * cells), (2048, 4096), (3, 2048)]
    assert pooled == [(64, 11, 128, 128), (128, 10, 64, 64), (256, 9, 32, 32)]


def test_the_2d_baseline_has_the_layers_of_weis_table_4():
    weights, pooled = outline(plot3d.paper_2d, 22, 256, 256)
    assert weights[0] == (32, 22, 5, 5)
    assert weights[1:5] == [(*w, 3, 3) for w in ((64, 32), (128, 64), (256, 128), (256, 256))]
    assert weights[5:] == [(2048, 256 * 7 * 7), (1024, 2048), (3, 1024)]
    assert [shape[1] for shape in pooled] == [127, 63, 31, 15, 7]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "side", "is_page"),
    [
        (imagenet.vgg16, 224, True),
        (imagenet.resnet18, 224, True),
        (plot3d.paper_2d, 256, False),
        # Every weight of the paper's size. Its images of 256 × 256 would take 64 times as long.
        (plot3d.paper_3d, 32, False),
        (lambda: plot3d.reduced_3d((32, 32, 22)), 32, False),
    ],
)
def test_a_training_step_reaches_every_layer_and_lowers_the_loss(build, side, is_page):
    eeg, size = np.random.default_rng(0).normal(0, 50, (1, 22, 256)), (side, side)
    images = torch.from_numpy(draw_page(eeg, size)[:, None] if is_page else draw_stack(eeg, size))

    def loss():
        with seeded(1, threads=1):  # The same dropout each time.
            return nn.functional.cross_entropy(network(images), torch.tensor([1]))

    with seeded(0, threads=1):
        network = build()
        before = loss()
        before.backward()
        assert all(
            p.grad.view(-1)[:: p.numel() // 9999 + 1].any()
            for p in network.parameters()
            if p.ndim > 1
        )
        torch.optim.SGD(network.parameters(), 1e-5).step()
        with torch.no_grad():
            assert loss() < before


@pytest.mark.slow
def test_vgg16_takes_its_first_14_layers_from_a_file_in_timms_form(tmp_path):
    with torch.device("meta"):
        shapes = {name: value.shape for name, value in imagenet.vgg16().state_dict().items()}
    shapes = {name: shape for name, shape in shapes.items() if name.startswith("features.")}
    assert [int(name.split(".")[1]) for name in shapes][::2] == [
        0,
        2,
        5,
        7,
        10,
        12,
        14,
        17,
        19,
        21,
        24,
        26,
        28,
    ]
    shapes |= {"pre_logits.fc1.weight": (4096, 512, 7, 7), "pre_logits.fc1.bias": (4096,)}
    values = {name: torch.tensor(n + 1.0).expand(s) for n, (name, s) in enumerate(shapes.items())}
    torch.save(values, tmp_path / "vgg16.pth")
    *loaded, _, _, last, _ = imagenet.vgg16(weights=tmp_path / "vgg16.pth").state_dict().values()
    assert [(w.min(), w.max()) for w in loaded] == [(n, n) for n in range(1, 29)]
    assert last.shape == (2, 32) and last.abs().max() < 1


@pytest.mark.slow
def test_resnet18_with_the_hubs_weights_tells_a_flower_from_a_building():
    name = "timm/resnet18.a1_in1k"
    try:
        published = load_file(imagenet._locate(name))
    except InputError as error:
        pytest.skip(str(error))
    photos = np.stack([load_sample_image(f"{photo}.jpg") for photo in ("flower", "china")])
    photos = torch.from_numpy(photos[:, ::2, ::2] / np.float32(255)).permute(0, 3, 1, 2)
    with torch.no_grad():
        features = imagenet.resnet18(weights=name).eval()[:-1](1 - photos)
    flower, building = (features @ published["fc.weight"].T + published["fc.bias"]).topk(3).indices
    assert 985 in flower and 663 in building  # ImageNet's daisy and monastery, of 1000 classes.


class Code:
    def __reduce__(self):
        return pytest.fail, ("the file's code was run",)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "weights.bin"),
        (lambda path: path.write_bytes(b"<html>Not found"), "is damaged"),
        (lambda path: torch.save({"conv1.weight": Code()}, path), "more than weights"),
        (lambda path: save_file({"conv1.weight": torch.ones(3)}, path), r"\(64, 3, 7, 7\)"),
        (lambda path: save_file({"conv1.weight": torch.ones(64, 3, 7, 7)}, path), "no bn1.weight"),
    ],
)
def test_a_file_without_the_right_weights_is_refused(tmp_path, write, cause):
    write(tmp_path / "weights.bin")
    with pytest.raises(InputError, match=cause):
        imagenet.resnet18(weights=tmp_path / "weights.bin")
