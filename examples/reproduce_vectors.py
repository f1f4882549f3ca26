"""Reproduce the test vectors of `ictalink export` from the exported files alone.

    python examples/reproduce_vectors.py EXPORT_FOLDER

It needs numpy, and LiteRT or ONNX Runtime. Read it as the model for a port: you need `main`, the
stages above it, and only the one transform that your detector.json names. Each stage starts from
the vectors of the stage before, so a failure points at its own stage.
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np

# The transforms. Each turns a window (channels × instants) into a frame (rows × columns × planes).


def amplitudes(window, max_hz):
    """Of one second, so that bin k is k Hz."""
    return np.abs(np.fft.rfft(window))[:, 1 : max_hz + 1] * 2 / window.shape[1]


def fft(window, rate_hz, max_hz, floor_uv):
    return np.log(amplitudes(window, max_hz) + floor_uv)[..., None]


def bands(window, rate_hz, edges_hz, floor_uv):
    power = amplitudes(window, edges_hz[-1]) ** 2
    sums = [power[:, low - 1 : high - 1].sum(1) for low, high in pairwise(edges_hz)]
    return np.log(np.sqrt(sums).T + floor_uv)[:, None]


def band_stft(window, rate_hz, max_hz, floor_uv, bands_hz, notches_hz, order):
    def passed(band_hz):
        low, high = np.tan(np.pi * np.array(band_hz) / rate_hz)
        at = np.tan(np.pi * np.arange(1, max_hz + 1) / rate_hz)
        return 1 / (1 + ((at**2 - low * high) / (at * (high - low))) ** (2 * order))

    hann = np.hanning(rate_hz + 1)[:-1]
    halves = (
        half - half.mean(1, keepdims=True) for half in (window[:, :rate_hz], window[:, -rate_hz:])
    )
    mean = sum(amplitudes(half * hann / hann.mean(), max_hz) for half in halves) / 2
    kept = np.prod([1 - passed(notch) for notch in notches_hz], axis=0)
    return np.log(np.stack([mean * np.sqrt(passed(b) * kept) for b in bands_hz], -1) + floor_uv)


def raw(window, input_hz, rate_hz, columns, band_hz, order):
    """A causal band-pass and a change of rate, both as one response on the window's spectrum."""
    seconds, slower_hz = window.shape[1] // input_hz, min(input_hz, rate_hz)
    hz = np.arange(slower_hz * seconds // 2 + 1) / seconds
    spectrum = np.fft.rfft(window)[:, : len(hz)] * rate_hz / input_hz
    if rate_hz != input_hz:
        falling = np.clip(10 * hz / slower_hz - 4, 0, 1)
        spectrum *= np.exp(-2j * np.pi * hz * 16 / slower_hz) * (1 + np.cos(np.pi * falling)) / 2
    if band_hz:
        s = 1j * np.tan(np.pi * hz / input_hz)
        low, high = np.tan(np.pi * np.array(band_hz) / input_hz)
        for pole in -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order)):
            spectrum *= s * (high - low) / (s**2 + low * high - pole * s * (high - low))
    return np.fft.irfft(spectrum, seconds * rate_hz)[:, -columns:, None]


def page(window, rate_hz, rows, columns, band_hz, mains_hz, lane_uv):
    lanes = (plot_filter(window, rate_hz, band_hz, mains_hz) / lane_uv).clip(-2, 2)
    heights = rows / (len(window) + 1) * (np.arange(1, len(window) + 1)[:, None] - lanes)
    return np.max([draw(trace, rows, columns) for trace in heights], axis=0)[..., None]


def stack(window, rate_hz, rows, columns, band_hz, mains_hz, range_uv):
    heights = rows / 2 * (1 - plot_filter(window, rate_hz, band_hz, mains_hz) / range_uv)
    return np.stack([draw(trace, rows, columns) for trace in heights], -1)


def plot_filter(window, rate_hz, band_hz, mains_hz):
    window = window - window.mean(1, keepdims=True)
    window = without(sines(window, rate_hz, mains_hz), window)
    hz = np.fft.rfftfreq(2 * window.shape[1], 1 / rate_hz)
    power = hz**2 / (hz**2 + band_hz[0] ** 2) / (1 + (hz / band_hz[1]) ** 8)
    for notch in mains_hz:
        power *= (hz - notch) ** 2 / ((hz - notch) ** 2 + 1)
    mirrored = np.fft.rfft(np.hstack([window, window[:, ::-1]]))
    return np.fft.irfft(mirrored * np.sqrt(power))[:, : window.shape[1]]


def draw(heights, rows, columns):
    """How much of each pixel is covered by a line, one pixel wide, through the samples."""
    heights, instants = heights.clip(0.5, rows - 0.5), np.arange(len(heights))
    image, row = np.zeros((rows, columns)), np.arange(rows)
    for column, (left, right) in enumerate(pairwise(np.linspace(0, instants[-1], columns + 1))):
        met = np.interp(
            [left, *range(int(np.ceil(left)), int(right) + 1), right], instants, heights
        )
        image[:, column] = np.minimum(met.max() + 0.5, row + 1) - np.maximum(met.min() - 0.5, row)
    return image.clip(0)


def rhythms(window, rate_hz):
    """Most measures are taken twice: of the signal, and of its slope, which levels off at 10 Hz."""

    def in_bands(power, hz):
        edges = pairwise((1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 31))
        return np.stack([power[:, (low <= hz) & (hz < high)].sum(1) for low, high in edges], -1)

    def emphases(hz):
        return np.array([np.ones(len(hz)), 1j * hz / np.hypot(hz, 10)])

    # Each of the two seconds by itself. The axes are channel, emphasis and frequency.
    hz = np.arange(31)
    older, newer = (np.abs(np.fft.rfft(s)[:, :31]) ** 2 + 0.01 for s in np.hsplit(window, 2))
    a, b = (power[:, None] * np.abs(emphases(hz)) ** 2 * (hz > 1) for power in (older, newer))
    levels = np.sqrt(in_bands(newer, hz)) * 2 / rate_hz
    change = np.abs(np.log(a.sum(-1) / b.sum(-1)))
    likeness = (a * b).sum(-1) / np.sqrt((a**2).sum(-1) * (b**2).sum(-1))

    # The spectrum of both.
    hz, instants = np.arange(65) / 2, np.arange(2 * rate_hz)
    taper = (
        np.sin(2 * np.pi * np.minimum(np.minimum(instants, instants[::-1]) / rate_hz, 0.25)) ** 2
    )
    passed = (hz / 1.5) ** 2 / np.sqrt(1 + (hz / 1.5) ** 4) * np.clip((31 - hz) / 3, 0, 1)
    bins = np.fft.rfft(window * taper)[:, None, :65] * emphases(hz) * passed / rate_hz
    power = np.abs(bins) ** 2 + 0.01
    size, shares = np.sqrt(power.sum(-1)), power / power.sum(-1, keepdims=True)
    concentration = (shares**2).sum(-1)
    curve = shares @ np.cos(2 * np.pi * np.outer(hz, np.arange(1, 49) / 64))

    # The waveform of both, at 64 Hz.
    waves = np.fft.irfft(bins)
    waves /= np.sqrt((waves**2).mean(-1, keepdims=True) + 1e-9)
    alike = np.einsum("aet,bet->aeb", waves, waves) / 128 * (1 - np.eye(len(window)))[:, None]

    planes = [
        np.log(levels + 1),
        np.log(size),
        np.log(size / size.max(0)),
        np.log(in_bands(shares[:, 0], hz) + 1e-3),
        np.log(change + 0.3),
        np.log(concentration),
        np.log((waves**4).mean(-1) + 1),
        np.log(np.abs((waves**3).mean(-1)) + 1),
        likeness,
        (shares * np.log(shares)).sum(-1),
        shares**2 @ np.log(hz + 0.5) / concentration,
        curve.min(-1),
        (curve - np.minimum.accumulate(curve, -1)).max(-1),
        np.abs(waves).mean(-1),
        alike.max(-1),
        alike.min(-1),
    ]
    return np.hstack(planes)[:, None]


TRANSFORMS = {each.__name__: each for each in (fft, bands, band_stft, raw, page, stack, rhythms)}

# The stages, from microvolts to the alarm.


def sines(window, rate_hz, frequencies_hz):
    time_s = np.arange(window.shape[1]) / rate_hz
    return [wave(2 * np.pi * hz * time_s) for hz in frequencies_hz for wave in (np.sin, np.cos)]


def without(shapes, window):
    """The window less its least-squares fit by these shapes."""
    basis = np.reshape(shapes, (-1, window.shape[1])).T
    return window - (basis @ np.linalg.lstsq(basis, window.T, rcond=None)[0]).T


def filtered(window, rate_hz, drift, mains_hz):
    shapes = [np.ones(window.shape[1])] * drift + sines(window, rate_hz, mains_hz)
    ramp = np.linspace(-1, 1, window.shape[1])
    return without(shapes + [shape * ramp for shape in shapes], window)


def features_of(microvolts, front_end, window_samples):
    rate_hz, options, frames = front_end["rate_hz"], dict(front_end["transform"]), []
    transform = TRANSFORMS[options.pop("kind")]
    for end in range(rate_hz, len(microvolts) + 1, rate_hz):
        window = microvolts[max(end - window_samples, 0) : end].T.astype(float)
        # At the start, the samples that are missing are mirrored in.
        window = np.pad(window, ((0, 0), (window_samples - window.shape[1], 0)), "reflect")
        if "filters" in front_end:
            window = filtered(window, rate_hz, **front_end["filters"])
        frames.append(transform(window, rate_hz, **options))
        # At the start, the first frame stands in for earlier ones.
        newest = range(len(frames) - front_end["context_s"], len(frames))
        context = [frames[max(second, 0)] for second in newest]
        if "means_s" in front_end:
            means = [np.mean(frames[-seconds:], axis=0) for seconds in front_end["means_s"]]
            context = [mean - longer for mean, longer in pairwise([*means, 0])]
        yield np.concatenate(context, axis=1)


def steps_of(features, detector):
    """In steps of the int8 input, before rounding."""
    mean, spread = (
        np.reshape(detector["scaling"][k], features.shape[1:]) for k in ("mean", "spread")
    )
    return (features - mean) / spread / detector["input"]["scale"]


def outputs_of(inputs, folder, models):
    if "model.tflite" not in models:
        from onnxruntime import InferenceSession

        session = InferenceSession(folder / "model.onnx")
        return [session.run(None, {"features": tensor[None]})[0].flat[0] for tensor in inputs]

    from ai_edge_litert.interpreter import Interpreter

    interpreter, outputs = Interpreter(str(folder / "model.tflite")), []
    interpreter.allocate_tensors()
    for tensor in inputs:
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], tensor[None])
        interpreter.invoke()
        outputs.append(interpreter.get_tensor(interpreter.get_output_details()[0]["index"]).flat[0])
    return outputs


def alarms_of(outputs, detector):
    rule, whole = detector["alarm_rule"], detector["probability_parts"]
    needed = round(rule["threshold"] * whole) * rule["smoothing_s"]
    parts, votes, on_until = [], [], -np.inf
    for second, output in enumerate(outputs):
        parts.append(round(whole / (1 + np.exp(-int(output) * detector["output"]["scale"]))))
        votes.append(sum(parts[-rule["smoothing_s"] :]) >= needed)
        resting = 1 < second - on_until <= rule["refractory_s"]
        if sum(votes[-rule["span"] :]) >= rule["votes"] and not resting:
            on_until = second + rule["hold_s"]
        yield second <= on_until


def main(folder):
    detector = json.loads((folder / "detector.json").read_text())
    given = {
        name: np.fromfile(
            folder / array["file"], np.dtype(array["dtype"]).newbyteorder("<")
        ).reshape(array["shape"])
        for name, array in detector["test_vectors"].items()
    }
    features = features_of(given["microvolts"], detector["front_end"], detector["window_samples"])
    steps = steps_of(given["features"], detector)
    stages = {
        "features": (steps_of(np.array(list(features)), detector), steps),
        "inputs": (np.rint(steps).clip(-128, 127), given["inputs"]),
        "outputs": (outputs_of(given["inputs"], folder, detector["models"]), given["outputs"]),
        "alarms": (list(alarms_of(given["outputs"], detector)), given["alarms"]),
        "rule_alarms": (list(alarms_of(given["rule_outputs"], detector)), given["rule_alarms"]),
    }
    failed = False
    for name, (ours, theirs) in stages.items():
        worst = np.abs(np.array(ours, float) - theirs).max()
        allowed = detector["tolerance_steps"].get(name, 0)
        passed = worst <= allowed
        print("ok  " if passed else "FAIL", f"{name}: off by {worst:.2g}, of {allowed} allowed")
        failed |= not passed
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
