"""A network of the user's own in format 3, and a packed int8 file, from simulated EEG."""

from pathlib import Path

import numpy as np
import pytest

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.features.raw import Raw
from ictalink_quantize.conversion import int8_probabilities
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.loop import predict

VERSION_3 = Path(__file__).parent / "3"


@pytest.mark.parametrize(
    ("name", "asked", "used"),
    [("residual", "litert", "litert"), ("residual", "onnx", "onnx"), ("packed", "onnx", "litert")],
)
def test_bundles_of_the_raw_signal_pass_their_self_tests(name, asked, used):
    model = LoadedModel(BundleFile.read(VERSION_3 / f"{name}.ictal"), asked)
    assert (model.bundle.spec.front_end.transform, model.engine_name) == (
        Raw(128, 128, (1, 40)),
        used,
    )


def test_a_checkpoint_of_layers_gives_the_probabilities_of_its_bundle():
    checkpoint = Checkpoint.read(VERSION_3 / "residual.ckpt")
    features = checkpoint.examples.features
    in_float = predict(checkpoint.network, checkpoint.spec.scaling, features)
    in_int8 = int8_probabilities(BundleFile.read(VERSION_3 / "residual.ictal").bundle, features)
    assert np.ptp(in_float) > 0.5
    np.testing.assert_allclose(in_float, in_int8, atol=0.05)
