"""Build a case's pipeline: a call that takes one second of serial bytes and decides."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from edge_runtime.bundle.file import Bundle, BundleFile
from edge_runtime.features.spectra import RATE_HZ, Bands, BandStft, Fft
from firmware_bridge.protocol.framing import FrameParser
from firmware_bridge.protocol.messages import COMPRESSED, PLAIN, unpack_samples
from ictalink.benchmark.cases import Case
from ictalink.benchmark.results import FLOOR, OURS, OURS_COMPRESSED
from ictalink.benchmark.stream import Stream

Pipeline = Callable[[bytes], object]


def build(case: Case, folder: Path) -> tuple[Pipeline, Stream]:
    """`folder` holds the peers' networks."""
    file = BundleFile.read(Path(case.bundle))
    encoding = COMPRESSED if case.pipeline == OURS_COMPRESSED else PLAIN
    stream = Stream(file.bundle.spec.front_end.channels, encoding)
    if case.pipeline in (OURS, OURS_COMPRESSED):
        return _ours(file, case.engine, stream, encoding), stream
    if case.pipeline == FLOOR:
        return _floor(file, case.engine, stream), stream
    from ictalink.benchmark.peers import peer

    return peer(case, file.bundle, stream.signal, folder), stream


def _ours(file: BundleFile, engine: str, stream: Stream, encoding: str) -> Pipeline:
    from edge_runtime.detection.detector import LoadedModel
    from edge_runtime.detection.monitor import Monitor

    for module in ("ictalink.cli", "edge_runtime.device.loop"):
        import_module(module)  # A device pays for the whole program, in memory and at its start.
    parser, monitor = FrameParser(), Monitor(LoadedModel(file, engine), stream.signal)
    channels = len(stream.signal.channels)

    def decide(data: bytes) -> object:
        for frame in parser.feed(data):
            first, block = unpack_samples(frame.payload, channels, encoding)
            decisions = list(monitor.push(block, first))
        return decisions[0]

    return decide


def _floor(file: BundleFile, engine: str, stream: Stream) -> Pipeline:
    invoke, transform = _bare_engine(file.bundle, engine), file.bundle.spec.front_end.transform
    if not isinstance(transform, Fft | BandStft | Bands):
        return lambda data: invoke()
    frames = 1 if transform.window_samples == RATE_HZ else 2
    window = np.tile(stream.blocks[0].T, (frames, 1)).astype(np.float32, order="C")
    return lambda data: (np.fft.rfft(window), invoke())


def _bare_engine(bundle: Bundle, engine: str) -> Callable[[], object]:
    from edge_runtime.detection.engines import tflite_interpreter
    from edge_runtime.detection.onnx_providers import CPU, onnx_session

    if engine == "onnx":
        feed = {"features": bundle.self_test.inputs[:1]}
        return partial(onnx_session(bundle.onnx, CPU, None).run, None, feed)
    interpreter = tflite_interpreter(engine, bundle.tflite)
    interpreter.set_tensor(interpreter.get_input_details()[0]["index"], bundle.self_test.inputs[:1])
    invoke: Callable[[], object] = interpreter.invoke
    return invoke
