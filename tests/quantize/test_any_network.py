"""A network of the supported layers gives its float outputs in int8, and any other is refused."""

import io
import warnings

import numpy as np
import onnx
import pytest
import torch
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from torch import nn
from torch.nn import functional

from edge_runtime import InputError
from edge_runtime.bundle.file import to_int8
from ictalink_quantize.layout import laid_out
from ictalink_quantize.qat import QuantizedGraph
from ictalink_train.fitting.loop import as_batch, seeded
from ictalink_train.models.graph.from_onnx import from_onnx
from ictalink_train.models.graph.from_torch import from_torch
from tests.quantize.engines import stock_outputs

ACTIVATIONS = [nn.ReLU, nn.ReLU6, nn.ELU, nn.LeakyReLU, nn.PReLU, nn.GELU, nn.SiLU, nn.Tanh]
ACTIVATIONS += [nn.Sigmoid, nn.Hardswish, nn.Hardsigmoid, nn.Hardtanh, nn.Dropout]
CHANNELS, SAMPLES = 4, 40


class Apply(nn.Module):
    """`function` gets the input, and what each of `branches` makes of it."""

    def __init__(self, function, *branches):
        super().__init__()
        self.function, self.branches = function, nn.ModuleList(branches)

    def forward(self, x):
        return self.function(x, *(branch(x) for branch in self.branches))


def layer(name, x):
    return getattr(nn, f"{name}{x.ndim - 2}d")


def convolution(draw, x, maps=None):
    """With `maps` it keeps the size."""
    planes, axes = x.shape[1], x.shape[2:]
    groups = draw(
        st.sampled_from([n for n in (1, 2, planes) if planes % n == 0 == (maps or n) % n])
    )
    kernel = [draw(st.integers(1, min(size, 5))) for size in axes]
    dilation = [draw(st.integers(1, 1 + (2 * k <= n))) for k, n in zip(kernel, axes, strict=True)]
    sliding = {"padding": "same"}
    if maps is None:
        stride = [draw(st.integers(1, 2)) for _ in axes]
        sliding = {"stride": stride, "padding": [draw(st.integers(0, k // 2)) for k in kernel]}
        maps = groups * draw(st.integers(1, 2) if groups > 2 else st.integers(2, 5))
    options = {"dilation": dilation, "groups": groups, "bias": draw(st.booleans()), **sliding}
    return layer("Conv", x)(planes, maps, kernel, **options)


def pooling(draw, x):
    size = [draw(st.integers(1, min(length, 3))) for length in x.shape[2:]]
    stride, padding = [draw(st.integers(1, k)) for k in size], draw(st.booleans())
    sliding = size, stride, [k // 2 * padding for k in size]
    if draw(st.booleans()):
        return layer("MaxPool", x)(*sliding, ceil_mode=draw(st.booleans()))
    ceil_mode = not padding and draw(st.booleans())
    return layer("AvgPool", x)(*sliding, ceil_mode, count_include_pad=draw(st.booleans()))


def activation(draw, x):
    return draw(st.sampled_from(ACTIVATIONS))()


def batch_norm(draw, x):
    norm = layer("BatchNorm", x)(x.shape[1], momentum=None)
    nn.init.uniform_(norm.weight, 0.5, 1.5), nn.init.uniform_(norm.bias, -0.5, 0.5)
    return norm


def residual(draw, x):
    branch = nn.Sequential(convolution(draw, x, x.shape[1]), activation(draw, x))
    return Apply(draw(st.sampled_from([torch.add, torch.sub])), branch)


def concatenation(draw, x):
    axis = draw(st.sampled_from([1, -1]))
    return Apply(lambda *both: torch.cat(both, axis), convolution(draw, x, x.shape[1]))


def excitation(draw, x):
    squeeze = layer("AdaptiveAvgPool", x)(1), layer("Conv", x)(x.shape[1], x.shape[1], 1)
    return Apply(torch.mul, nn.Sequential(*squeeze, nn.Sigmoid()))


def move(draw, x):
    moves = [lambda x: x.transpose(1, -1), lambda x: functional.pad(x, (2, 0))[..., :-1]]
    return Apply(draw(st.sampled_from(moves)))


BLOCKS = [convolution, batch_norm, activation, pooling, residual, concatenation, excitation, move]


@st.composite
def networks(draw):
    """With a batch of features. The logits are spread as a trained network's are."""
    with seeded(draw(st.integers(0, 99)), threads=1), torch.no_grad(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That an even kernel is padded unevenly.
        features = torch.randn(48, CHANNELS, SAMPLES, 1).numpy()
        layers = [draw(st.sampled_from([nn.Identity(), nn.Flatten(1, 2)]))]
        x = layers[0](as_batch(features))
        for block in [
            convolution,
            *draw(st.lists(st.sampled_from(BLOCKS), min_size=2, max_size=6)),
        ]:
            layers.append(block(draw, x))
            x = layers[-1](x)
        pools = [nn.Identity(), layer("AdaptiveAvgPool", x)(1), Apply(lambda x: x.amax(-1))]
        network = nn.Sequential(*layers, draw(st.sampled_from(pools)), nn.Flatten()).eval()
        x = network(as_batch(features))
        head = nn.Linear(x.shape[1], 1)
        # Noise that is averaged hardly varies, so what is scaled is the size of the terms.
        head.weight /= (x * head.weight).square().sum(1).mean().sqrt() + 1e-6
        head.bias -= head(x).mean()
    return network.append(head).eval(), features


def check(network, features):
    batch = as_batch(features)
    with warnings.catch_warnings(), torch.no_grad(), seeded(0, threads=1):
        warnings.simplefilter("ignore")
        float_graph, expected = from_torch(network, batch, "it"), network(batch).numpy()
        np.testing.assert_allclose(float_graph(batch), expected, atol=1e-3)
        plain = QuantizedGraph(float_graph, batch).eval().integer_graph()
    graph, inputs = laid_out(plain), to_int8(features, plain.input.scale)
    exact = graph.run(inputs).astype(int)
    np.testing.assert_array_equal(plain.run(inputs), exact)
    for engine, outputs in stock_outputs(graph, inputs).items():
        assert np.abs(outputs - exact).max() <= 2, engine
        assert np.abs(outputs * graph.output.scale - expected).mean() < 0.07, engine


@pytest.mark.slow
@settings(max_examples=30, phases=[Phase.generate])  # Shrinking would take minutes.
@given(networks())
def test_a_random_network_agrees_with_its_float_self_in_both_engines(drawn):
    check(*drawn)


@pytest.mark.parametrize(
    "layers",
    [
        lambda: [nn.Conv1d(4, 4, 5, groups=4), nn.ReLU()],
        lambda: [nn.Conv1d(4, 4, 5, bias=False)],
        lambda: [nn.Conv1d(4, 4, 3), nn.MaxPool1d(3, 1), nn.ReLU()],
        lambda: [Apply(lambda x: x[..., 4:].transpose(1, 2)), nn.Linear(4, 4)],
        lambda: [nn.Conv1d(4, 4, 5), Apply(torch.abs)],
        lambda: [
            Apply(lambda x: x.reshape(-1, 1, SAMPLES)),
            *(nn.Conv1d(1, 2, 5), nn.ReLU(), nn.AvgPool1d(3, 2, 1, count_include_pad=False)),
            Apply(lambda x: x - x.mean(-1, keepdim=True)),
            Apply(lambda x: x.reshape(-1, 144)),
        ],
    ],
    ids=["depthwise", "no bias", "ReLU after pooling", "dense along time", "abs", "each channel"],
)
def test_layers_that_were_once_compiled_wrongly_or_not_at_all(layers):
    with seeded(0, threads=1):
        network = nn.Sequential(nn.Flatten(1, 2), *layers(), nn.Flatten(), nn.Linear(144, 1))
        nn.init.normal_(network[-1].weight, 0, 0.15)
        check(network.eval(), torch.randn(48, CHANNELS, SAMPLES, 1).numpy())


def test_a_map_without_weights_keeps_its_bias():
    with seeded(0, threads=1), torch.no_grad():
        network = nn.Sequential(nn.Conv2d(1, 2, (4, 40)), nn.Flatten(), nn.ELU(), nn.Linear(2, 1))
        network[0].weight[0], network[0].bias[0], network[-1].weight[:] = 0, 2, 1
        check(network.eval(), torch.randn(48, CHANNELS, SAMPLES, 1).numpy())


@pytest.mark.parametrize(
    ("module", "cause"),
    [
        (lambda: Apply(lambda _, both: both[0], nn.GRU(40, 4)), "GRU"),
        (lambda: nn.LayerNorm(40), "LayerNormalization"),
        (lambda: nn.GroupNorm(2, 4), "InstanceNormalization"),
        (lambda: nn.ELU(alpha=2), "alpha is not 1: Elu"),
        (lambda: nn.Conv1d(4, 4, 3, padding=1, padding_mode="reflect"), "other values.*Pad"),
        (lambda: Apply(lambda x: x.softmax(-1) * x), "follows a softmax"),
        (lambda: Apply(lambda x: x / x.amax(-1, True)), "divides.*Div"),
        (lambda: Apply(lambda x: torch.fft.rfft(x).real), "cannot export it: fft_rfft"),
        (lambda: nn.AdaptiveAvgPool1d(7), "cannot export it: adaptive_avg_pool1d"),
        (lambda: Apply(lambda x: x * x.detach().max().item()), "differs by up to"),
    ],
)
def test_any_other_layer_is_refused_by_name_and_never_approximated(module, cause, capfd):
    with seeded(0, threads=1), pytest.raises(InputError, match=cause):
        network = nn.Sequential(nn.Flatten(1, 2), module(), nn.Flatten())
        from_torch(network, torch.randn(4, 1, CHANNELS, SAMPLES), "it")
    assert not capfd.readouterr().out


def read(network, features, seizure_output=None, **options):
    """The network's ONNX file as a graph. It takes (batch, channels, samples)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        example = (torch.tensor(features[:1, ..., 0]),)
        torch.onnx.export(network.eval(), example, file := io.BytesIO(), dynamo=False, **options)
    places = np.arange(CHANNELS * SAMPLES).reshape(1, CHANNELS, SAMPLES)
    model = onnx.load_from_string(file.getvalue())
    return from_onnx(model, features.shape[1:], places, seizure_output, "it")


@pytest.mark.parametrize(
    "gelu",
    [
        functional.gelu,
        lambda x: 0.5 * x * (1 + torch.erf(x / 2**0.5)),
        lambda x: x * (0.5 * (torch.erf(x * 0.5**0.5) + 1)),
    ],
)
def test_a_gelu_that_an_old_opset_spells_out_is_one_layer(gelu):
    with seeded(0, threads=1), torch.no_grad():
        network = nn.Sequential(nn.Conv1d(4, 2, SAMPLES), Apply(gelu), nn.Flatten())
        x = torch.randn(8, CHANNELS, SAMPLES, 1)
        graph = read(network, x.numpy(), opset_version=13)
        torch.testing.assert_close(graph(as_batch(x.numpy())), network(x[..., 0]))
    kinds = [node.layer.kind for node in graph.nodes]
    assert (kinds.count("curve"), kinds.count("weighted"), kinds.count("arithmetic")) == (1, 2, 0)


def test_the_lead_of_a_sure_model_of_three_classes_is_rounded_as_finely_as_the_output():
    with seeded(0, threads=1), torch.no_grad(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = nn.Sequential(nn.Flatten(), nn.Linear(CHANNELS * SAMPLES, 3))
        nn.init.normal_(network[1].weight)
        x = torch.randn(200, CHANNELS, SAMPLES, 1)
        graph, logits = read(network, x.numpy(), 2), network(x)
        leads = (logits[:, 2] - logits[:, :2].amax(1)).clamp(-8, 8)
        torch.testing.assert_close(graph(as_batch(x.numpy()))[:, 0], leads, atol=1e-4, rtol=0)
        integers = QuantizedGraph(graph, as_batch(x.numpy())).eval().integer_graph()
    assert max(step.output.scale for step in integers.steps) < 1.01 * integers.output.scale
