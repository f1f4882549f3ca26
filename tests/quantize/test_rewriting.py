"""Lowering and layout change how a network is computed, and never what it gives."""

import numpy as np
import pytest
import torch
from torch import nn

from ictalink_quantize.layout import laid_out
from ictalink_quantize.lowering import lowered
from ictalink_quantize.qat import QuantizedGraph, as_graph
from ictalink_train.fitting.loop import as_batch, seeded
from ictalink_train.models import MODELS, find_model


@pytest.fixture(params=[(name, count) for name in MODELS for count in (1, 2, 18)], ids=str)
def built(request):
    name, count = request.param
    model = find_model(name)
    shape = model.front_end(tuple(map(str, range(count)))).shape
    batch = as_batch(np.random.default_rng(0).normal(1, 2, (4, *shape)).astype(np.float32))
    with seeded(0, threads=1), torch.no_grad():
        network = model.build(shape)
        network(batch)  # A normalising layer learns its statistics.
        yield network.eval(), batch, shape


def test_lowering_keeps_the_outputs_in_layers_that_engines_have(built):
    network, batch, _ = built
    flat = lowered(network, batch[:1])
    assert set(map(type, flat)) <= {nn.Conv2d, nn.ReLU, nn.MaxPool2d, nn.Flatten, nn.Linear}
    torch.testing.assert_close(flat(batch), network(batch))


def test_the_layout_changes_no_bit_of_the_last_activations(built):
    network, batch, shape = built
    graph = QuantizedGraph(as_graph(network, batch, "it"), batch).eval().integer_graph()
    # An untrained network's logit hardly moves, so the layer before it is compared.
    plain, fast = (type(g)(g.input, g.steps[:-1]) for g in (graph, laid_out(graph)))
    inputs = np.random.default_rng(1).integers(-128, 128, (3, *shape), np.int8)
    expected = plain.run(inputs)
    assert np.ptp(expected.astype(int)) > 50
    np.testing.assert_array_equal(fast.run(inputs), expected)


@pytest.mark.parametrize("layer", [nn.Conv3d(1, 1, 3, padding=1), nn.MaxPool3d(2)])
def test_a_volume_that_cannot_be_rewritten_is_refused_and_not_approximated(layer):
    with pytest.raises(TypeError, match="the integer graph"):
        lowered(nn.Sequential(nn.Unflatten(1, (1, 4)), layer), torch.ones(1, 4, 8, 8))
