"""Time our int8 files on one CPU thread: against float in ONNX Runtime, and by layout in LiteRT.

    python benchmarks/onnx_int8.py [--profile] [MODEL ...]

The weights are random, since they do not change the time. The files take turns, and the clock is
the thread's own, so that a busy machine slows all alike. --profile adds the median time of each
node that ONNX Runtime really runs; the profiler adds several µs to each.
"""

import argparse
import io
import json
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import torch

from edge_runtime.detection.engines import tflite_interpreter
from edge_runtime.detection.onnx_providers import CPU, onnx_options, onnx_session
from edge_runtime.features.montage import DOUBLE_BANANA
from ictalink_quantize.layout import laid_out
from ictalink_quantize.onnx_writer import write_onnx
from ictalink_quantize.qat import QuantizedGraph, as_graph
from ictalink_quantize.tflite_writer import write_tflite
from ictalink_train.fitting.loop import as_batch
from ictalink_train.models import MODELS, find_model

ROUNDS, CALLS = 200, 5


def exported(network, features):
    buffer = io.BytesIO()
    torch.onnx.export(network, (features,), buffer, input_names=["features"], dynamo=False)
    return buffer.getvalue(), features.numpy()


def files(name):
    """The ONNX files, each with an input, and the TFLite files before and after the layout."""
    model, rng = find_model(name), np.random.default_rng(0)
    shape = model.front_end(DOUBLE_BANANA).shape
    network = model.build(shape).eval()
    sample = as_batch(rng.normal(size=(8, *shape)).astype(np.float32))
    graph = QuantizedGraph(as_graph(network, sample, name), sample).eval().integer_graph()
    onnx = {
        "empty": exported(torch.nn.Flatten(), torch.zeros(1, 1, 1)),
        # The float file takes its input in its own best order, and so needs no transposition.
        "float": exported(network, sample[:1].contiguous()),
        "int8": (write_onnx(laid_out(graph)), rng.integers(-128, 128, graph.input.shape, np.int8)),
    }
    return onnx, [write_tflite(graph), write_tflite(laid_out(graph))]


def median_us(runs):
    times = np.empty((ROUNDS, len(runs)))
    for turn, number in np.ndindex(times.shape):
        runs[number]()  # The last file has emptied the caches.
        began = time.thread_time()
        for _ in range(CALLS):
            runs[number]()
        times[turn, number] = (time.thread_time() - began) / CALLS
    return np.median(times, axis=0) * 1e6


def profile(model, features):
    import onnxruntime

    with tempfile.TemporaryDirectory() as folder:
        options = onnx_options(CPU)
        options.enable_profiling, options.profile_file_prefix = True, f"{folder}/profile"
        session = onnxruntime.InferenceSession(model, options)
        for _ in range(ROUNDS):
            session.run(None, {"features": features})
        events = json.loads(Path(session.end_profiling()).read_text())
    nodes = {}
    for event in events:
        if event["name"].endswith("_kernel_time"):
            nodes.setdefault((event["name"], event["args"]["op_name"]), []).append(event["dur"])
    return ", ".join(f"{kind} {np.median(us):.0f}" for (_, kind), us in nodes.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--profile", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| µs | ONNX, empty | float | int8 | int8 / float | LiteRT, plain | laid out |")
    print("|---|---|---|---|---|---|---|")
    profiles = []
    for name in arguments.models:
        onnx, tflite = files(name)
        runs = [
            partial(onnx_session(model, CPU, None).run, None, {"features": features})
            for model, features in onnx.values()
        ]
        runs += [tflite_interpreter("litert", model).invoke for model in tflite]
        empty, real, int8, plain, fast = median_us(runs)
        cells = f"{empty:.1f} | {real:.1f} | {int8:.1f} | {int8 / real:.2f} | {plain:.1f}"
        print(f"| `{name}` | {cells} | {fast:.1f} |", flush=True)
        if arguments.profile:
            profiles += [f"{name}, {kind}: {profile(*onnx[kind])}" for kind in ("float", "int8")]
    print(*profiles, sep="\n")


if __name__ == "__main__":
    main()
