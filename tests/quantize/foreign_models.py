"""Model files as other tools make them, of a network that finds a large slow rhythm.

It smooths each of two channels, rectifies, and takes the mean. Its input is 100 µV to a unit.
"""

import warnings

import flatbuffers
import numpy as np
import torch
from ai_edge_litert import schema_py_generated as schema
from torch import nn

SAMPLES = 128
FRONT_END = (
    'kind = "raw"\nchannels = ["C3-P3", "F7-T7"]\nrate_hz = 128\nwindow_s = 1\n'
    "band_hz = [1, 40]\nunit_uv = 100\n"
)
KERNELS = np.float32([[[1] * 5, [0] * 5], [[0] * 5, [-1] * 5]]) / 5


def head(outputs):
    """The last output rises with the rhythm, and the others fall."""
    signs = np.float32([-1] * (outputs - 1) + [1]) / min(outputs, 2)
    return np.outer(signs, np.float32([8, 8])), -4 * signs - np.arange(outputs, dtype="f4")[
        ::-1
    ] / 4


class Squeeze(nn.Module):
    """With an open batch size, torch exports this as a branch on the shape."""

    def forward(self, x):
        return x.view(x.size(0), -1).squeeze(-1).sigmoid()


def onnx_from_torch(path, outputs=1, last=nn.Identity, **options):
    network = nn.Sequential(
        *(nn.Conv1d(2, 2, 5, padding=2, bias=False), nn.BatchNorm1d(2), nn.ReLU()),
        *(nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(2, outputs), last()),
    )
    network[0].weight.data = torch.tensor(KERNELS)
    network[5].weight.data, network[5].bias.data = map(torch.tensor, head(outputs))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        example = (torch.zeros(1, 2, SAMPLES),)
        torch.onnx.export(network.eval(), example, path, input_names=["x"], dynamo=False, **options)
    return path


def tflite_like_keras(path, kind="int8", outputs=1, last="LOGISTIC"):
    """With the samples before the channels. In int8 no activation has a zero point of 0."""
    file = _TfliteFile(kind)
    source = x = file.activation((1, SAMPLES, 2), 0.02, -11)
    x = file.add("RESHAPE", [x, file.integers([1, 1, SAMPLES, 2])], (1, 1, SAMPLES, 2), 0.02, -11)
    kernels = file.weights(KERNELS.transpose(0, 2, 1)[:, None], np.zeros(2), 0.02)
    sliding = {"strideH": 1, "strideW": 1, "fusedActivationFunction": 1}
    x = file.add("CONV_2D", [x, *kernels], (1, 1, SAMPLES, 2), 0.008, -128, "Conv2D", **sliding)
    x = file.add("MEAN", [x, file.integers([1, 2])], (1, 2), 0.003, -128, "Reducer")
    dense = file.weights(*head(outputs), 0.003)
    x = file.add("FULLY_CONNECTED", [x, *dense], (1, outputs), 0.05, 9, "FullyConnected")
    if last is not None:
        options = ("Softmax",) if last == "SOFTMAX" else ()
        x = file.add(last, [x], (1, outputs), 1 / 256, -128, *options, beta=1)
    path.write_bytes(file.finish(source, x))
    return path


def dilated_like_keras(path, kind="float32"):
    """The converter writes a dilated Conv1D so, and states each open batch axis as 1."""
    file, half, signal, maps = _TfliteFile(kind), SAMPLES // 2, (0.02, -11), (0.008, -128)
    source = x = file.activation((1, SAMPLES, 2), *signal)
    blocks, pads, crops = map(file.integers, ([2], [[9, 1]], [[0, 2]]))
    x = file.add("SPACE_TO_BATCH_ND", [x, blocks, pads], (1, half + 5, 2), *signal)
    x = file.add("EXPAND_DIMS", [x, file.integers(1)], (1, 1, half + 5, 2), *signal)
    kernels = file.weights(KERNELS.transpose(0, 2, 1)[:, None], np.zeros(2), 0.02)
    sliding = {"strideH": 1, "strideW": 1, "padding": 1, "fusedActivationFunction": 1}
    x = file.add("CONV_2D", [x, *kernels], (1, 1, half + 1, 2), *maps, "Conv2D", **sliding)
    x = file.add("RESHAPE", [x, file.integers([-1, half + 1, 2])], (1, half + 1, 2), *maps)
    x = file.add("BATCH_TO_SPACE_ND", [x, blocks, crops], (1, SAMPLES, 2), *maps)
    x = file.add("MEAN", [x, file.integers([1])], (1, 2), 0.003, -128, "Reducer")
    x = file.add("FULLY_CONNECTED", [x, *file.weights(*head(1), 0.003)], (1, 1), 0.05, 9)
    path.write_bytes(file.finish(source, x))
    return path


class _TfliteFile:
    def __init__(self, kind):
        self.kind, self.graph = kind, schema.SubGraphT(tensors=[], operators=[])
        self.model = schema.ModelT(3, [], [self.graph], "another tool", [schema.BufferT()])

    def activation(self, shape, scale, zero):
        return self._tensor(shape, self.kind, scale, zero)

    def integers(self, values):
        return self._constant(np.int32(values), None)

    def weights(self, weights, bias, input_scale):
        if self.kind == "float32":
            return [self._constant(np.float32(each), None) for each in (weights, bias)]
        scale = np.abs(weights).max() / 127
        return [
            self._constant(np.int8(np.rint(weights / scale)), scale),
            self._constant(np.int32(np.rint(bias / scale / input_scale)), scale * input_scale),
        ]

    def add(self, name, inputs, shape, scale, zero, options=None, **values):
        code, out = getattr(schema.BuiltinOperator, name), self.activation(shape, scale, zero)
        self.model.operatorCodes.append(schema.OperatorCodeT(code, None, 1, code))
        operator = schema.OperatorT(len(self.graph.operators), inputs, [out])
        if options:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{options}Options")
            operator.builtinOptions = getattr(schema, f"{options}OptionsT")(**values)
        self.graph.operators.append(operator)
        return out

    def finish(self, source, result):
        self.graph.inputs, self.graph.outputs, builder = [source], [result], flatbuffers.Builder()
        builder.Finish(self.model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _constant(self, values, scale):
        index = self._tensor(values.shape, values.dtype.name, scale, 0)
        self.graph.tensors[index].buffer = len(self.model.buffers)
        self.model.buffers.append(schema.BufferT(np.frombuffer(values.tobytes(), np.uint8)))
        return index

    def _tensor(self, shape, kind, scale, zero):
        tensor = schema.TensorT(list(shape), getattr(schema.TensorType, kind.upper()))
        if scale is not None and kind != "float32":
            tensor.quantization = schema.QuantizationParametersT(scale=[scale], zeroPoint=[zero])
        self.graph.tensors.append(tensor)
        return len(self.graph.tensors) - 1
