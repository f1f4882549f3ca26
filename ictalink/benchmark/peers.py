"""What a reader of the papers would write: scipy's filters and spectra, then a stock network."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
from numpy.typing import NDArray

from edge_runtime.bundle.file import Bundle, to_int8
from edge_runtime.detection.alarm import Alarm
from edge_runtime.features.front_end import FrontEndSpec
from edge_runtime.features.raw import Raw
from edge_runtime.features.rhythms import Rhythms
from edge_runtime.features.spectra import RATE_HZ, Bands, BandStft, Fft
from firmware_bridge.protocol.framing import FrameParser
from firmware_bridge.protocol.messages import SignalFormat, unpack_samples
from ictalink.benchmark.cases import Case
from ictalink.benchmark.results import TORCH
from ictalink_train.models import is_custom

Array = NDArray[np.float32]

_PASS_HZ = 0.25, 100


class ScipyFrontEnd:
    """One second of microvolts (channels × instants) in, unscaled features out."""

    def __init__(self, spec: FrontEndSpec) -> None:
        assert isinstance(spec.transform, Fft | BandStft | Bands)
        self._transform = transform = spec.transform
        filters = [_butterworth(2, _PASS_HZ, "bandpass")]
        if isinstance(transform, BandStft):
            order = transform.order
            filters = [
                np.vstack([_butterworth(order, n, "bandstop") for n in transform.notches_hz])
            ]
            filters += [_butterworth(order, band, "bandpass") for band in transform.bands_hz]
        channels = len(spec.channels)
        self._filters = filters
        self._states = [np.zeros((len(sos), channels, 2), np.float32) for sos in filters]
        self._past = np.zeros((transform.planes, channels, RATE_HZ // 2), np.float32)
        self._features = np.zeros(spec.shape, np.float32)

    def __call__(self, microvolts: Array) -> Array:
        frame = np.log(self._amplitude(self._filter(0, microvolts)) + self._transform.floor_uv)
        self._features = np.concatenate([self._features[:, frame.shape[1] :], frame], axis=1)
        return self._features

    def _filter(self, number: int, signal: Array) -> Any:
        sos, state = self._filters[number], self._states[number]
        signal, self._states[number] = scipy.signal.sosfilt(sos, signal, zi=state)
        return signal

    def _amplitude(self, signal: Array) -> Any:
        transform = self._transform
        if isinstance(transform, BandStft):
            bands = np.stack([self._filter(1 + n, signal) for n in range(transform.planes)])
            window = np.concatenate([self._past, bands], axis=-1)
            self._past = bands[..., RATE_HZ // 2 :]
            spectra = scipy.signal.stft(window, nperseg=RATE_HZ, boundary=None, padded=False)[2]
            return 2 * np.abs(spectra[:, :, 1 : transform.max_hz + 1]).mean(-1).transpose(1, 2, 0)
        amplitude = np.abs(scipy.fft.rfft(signal)[:, : transform.max_hz + 1]) * (2 / RATE_HZ)
        if isinstance(transform, Fft):
            return amplitude[:, 1:, None]
        return np.sqrt(np.add.reduceat(amplitude**2, transform.edges_hz[:-1], axis=1))[:, None]


class ScipyRhythms:
    """scipy has no counterpart of these measures, so the peer gets ours, after scipy's filters."""

    def __init__(self, spec: FrontEndSpec) -> None:
        notches = (_butterworth(2, (hz - 1, hz + 1), "bandstop") for hz in (50, 60))
        self._spec, self._sos = spec, np.vstack([_butterworth(2, _PASS_HZ, "bandpass"), *notches])
        channels = len(spec.channels)
        self._state = np.zeros((len(self._sos), channels, 2), np.float32)
        self._window = np.zeros((channels, spec.transform.window_samples), np.float32)
        self._frames = np.zeros((channels, spec.context_s, Rhythms.planes), np.float32)

    def __call__(self, microvolts: Array) -> Array:
        signal, self._state = scipy.signal.sosfilt(self._sos, microvolts, zi=self._state)
        self._window = np.concatenate([self._window[:, RATE_HZ:], signal], axis=1)
        frame = self._spec.transform(self._window)
        self._frames = np.concatenate([self._frames[:, 1:], frame], axis=1)
        return self._spec.features(self._frames, self._spec.context_s)


class ScipyRaw:
    """A running band-pass, and the newest window of that through scipy's resampler."""

    def __init__(self, spec: FrontEndSpec) -> None:
        assert isinstance(spec.transform, Raw)
        self._raw = raw = spec.transform
        self._sos = _butterworth(raw.order, raw.band_hz or _PASS_HZ, "bandpass")
        self._state = np.zeros((len(self._sos), len(spec.channels), 2), np.float32)
        self._past = np.zeros(
            (len(spec.channels), -(-raw.columns * RATE_HZ // raw.rate_hz)), np.float32
        )

    def __call__(self, microvolts: Array) -> Array:
        signal, self._state = scipy.signal.sosfilt(self._sos, microvolts, zi=self._state)
        self._past = np.concatenate([self._past, signal], axis=1)[:, RATE_HZ:]
        resampled: Array = scipy.signal.resample_poly(
            self._past, self._raw.rate_hz, RATE_HZ, axis=1
        )
        return resampled[:, -self._raw.columns :, None]


def network_path(case: Case, folder: Path) -> Path:
    return folder / f"{case.model}.{case.engine}"


def peer(case: Case, bundle: Bundle, signal: SignalFormat, folder: Path) -> Callable[[bytes], bool]:
    """It shares our frame parser and alarm rule, so that only features and network differ."""
    spec, front_end = bundle.spec, _front_end(bundle.spec.front_end)
    if is_custom(case.model):
        network = _own_file(bundle)
    else:
        network = (_torch if case.pipeline == TORCH else _onnxruntime)(network_path(case, folder))
    parser, alarm = FrameParser(), Alarm(spec.rule)
    gains, offsets = np.array([signal.gain_uv, signal.offset_uv], np.float32)[..., None]

    def decide(data: bytes) -> bool:
        parts = [unpack_samples(frame.payload, len(gains)) for frame in parser.feed(data)]
        microvolts = np.concatenate([block for _, block in parts]).T * gains + offsets
        features = spec.scaling(front_end(microvolts))
        logit = network(np.ascontiguousarray(features.transpose(2, 0, 1))[None])
        return alarm.update(parts[0][0] // RATE_HZ, (1 + math.tanh(logit / 2)) / 2)

    return decide


def _front_end(spec: FrontEndSpec) -> Callable[[Array], Array]:
    if isinstance(spec.transform, Raw):
        return ScipyRaw(spec)
    return ScipyRhythms(spec) if isinstance(spec.transform, Rhythms) else ScipyFrontEnd(spec)


def _torch(path: Path) -> Callable[[Array], float]:
    import torch

    torch.set_num_threads(1)
    network = torch.load(path, weights_only=False)  # This same run wrote it.

    def run(features: Array) -> float:
        with torch.inference_mode():
            return float(network(torch.from_numpy(features))[0, -1])

    return run


def _onnxruntime(path: Path) -> Callable[[Array], float]:
    session = _session(path)
    return lambda features: float(session.run(None, {"features": features})[0][0, -1])


def _own_file(bundle: Bundle) -> Callable[[Array], float]:
    """A network of the user's own cannot be built again, so the peer gets its int8 ONNX file."""
    session = _session(bundle.onnx)

    def run(features: Array) -> float:
        feed = {"features": to_int8(features.transpose(0, 2, 3, 1), bundle.input_scale)}
        return float(session.run(None, feed)[0][0, 0]) * bundle.output_scale

    return run


def _session(model: Path | bytes) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def _butterworth(order: int, band_hz: tuple[float, float], kind: str) -> Any:
    return scipy.signal.butter(order, band_hz, kind, fs=RATE_HZ, output="sos").astype(np.float32)
