"""Read a torch network as a graph, by way of torch's own ONNX export."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import onnx
import torch
from torch import nn

from edge_runtime.system.silence import STDOUT, silenced
from ictalink_train.models.graph.from_onnx import from_onnx
from ictalink_train.models.graph.layers import planes_first
from ictalink_train.models.graph.network import Graph
from ictalink_train.models.graph.reading import require_same, unsupported

_OPSET = 20  # The first with GELU.


def from_torch(network: nn.Module, batch: torch.Tensor, origin: str) -> Graph:
    """Both take (batch, planes, rows, columns), and must agree on `batch`.

    Raises InputError, with the layer's name, if the network has one that cannot run in int8.
    """
    if isinstance(network, Graph):
        return network
    _, planes, rows, columns = batch.shape
    exported: Any = io.BytesIO()
    with _errors_named(origin), torch.random.fork_rng(devices=[]):
        torch.onnx.export(
            network.eval(), (batch[:1],), exported, opset_version=_OPSET, dynamo=False
        )
    places = planes_first(torch.arange(batch[0].numel()).reshape(1, rows, columns, planes))
    model = onnx.load_from_string(exported.getvalue())
    graph = from_onnx(model, (rows, columns, planes), places.numpy(), None, origin)
    with torch.no_grad():
        require_same(graph, batch, network(batch), origin)
    return graph


@contextmanager
def _errors_named(origin: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(), silenced(STDOUT):  # It prints a graph that fails.
            warnings.simplefilter("ignore")  # Of what tracing may get wrong, which we check.
            yield
    except Exception as error:  # The exporter runs the network's own code, too.
        text = " ".join(str(error).split())
        named = re.search(r"(?:operator '?|aten::)(?:aten::)?(\w+)", text)
        raise unsupported(
            origin, named[1] if named else text[:200], "torch cannot export it"
        ) from error
