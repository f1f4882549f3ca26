"""Write the peers' networks: the model's own layers, with random weights, which cost the same."""

import logging
import warnings
from pathlib import Path
from types import SimpleNamespace

import torch

from edge_runtime.bundle.file import BundleFile
from ictalink.benchmark.cases import Case
from ictalink.benchmark.peers import network_path
from ictalink.benchmark.results import TORCH
from ictalink_train.models import find_model

_CALIBRATION_WINDOWS = 16


def write_network(case: Case, folder: Path) -> None:
    rows, columns, planes = shape = BundleFile.read(Path(case.bundle)).bundle.spec.front_end.shape
    torch.manual_seed(0)
    network, path = find_model(case.model).build(shape).eval(), network_path(case, folder)
    if case.pipeline == TORCH:
        torch.save(network, path)
    else:
        _quantize_statically(
            network, torch.randn(_CALIBRATION_WINDOWS, 1, planes, rows, columns), path
        )


def _quantize_statically(network: torch.nn.Module, windows: torch.Tensor, path: Path) -> None:
    """With ONNX Runtime's defaults, after the preprocessing that it asks for."""
    from onnxruntime import quantization

    feeds = ({"features": window.numpy()} for window in windows)
    reader = SimpleNamespace(get_next=lambda: next(feeds, None))
    floats = path.with_suffix(".float")
    logging.disable(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(network, (windows[0],), floats, input_names=["features"], dynamo=False)
        quantization.quant_pre_process(floats, floats, skip_symbolic_shape=True)
        quantization.quantize_static(floats, path, reader)
