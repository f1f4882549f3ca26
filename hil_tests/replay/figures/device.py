"""The sections of report.json on the device and the link. They are alike for any set of records."""

import math
import platform
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.protocol.replies import Stopped
from hil_tests import schema
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.figures.fault_costs import fault_costs, highest
from hil_tests.replay.results import LATENCIES, RecordReplay

_LISTED_WINDOWS = 200


def device_sections(
    replays: Sequence[RecordReplay], conditions: Conditions, predicted_s: float, context_s: int
) -> schema.DeviceSections:
    targets = [replay.measured.target for replay in replays]
    return {
        "target": targets[0],
        "targets": [target for n, target in enumerate(targets) if target not in targets[:n]],
        "latency_ms": {
            name: _percentiles(values) for name, values in latencies_ms(replays).items()
        },
        "timing": _timing(replays, conditions.deadline_ms),
        "memory_mb": _memory(replays),
        "system": _system(replays),
        "link": _link(replays, conditions, predicted_s),
        "parity": _parity(replays, context_s),
        "faults": fault_costs(replays),
    }


def board_kind(target: schema.TargetSection) -> str:
    """Devices of one kind should give like figures."""
    engine = target["engine"] + ("" if target["provider"] == "cpu" else f" on {target['provider']}")
    where = "" if target["kind"] == "board" else f", {target['kind']}"
    return f"{target['board'] or target['machine']}, {engine}{where}"


def latencies_ms(replays: Sequence[RecordReplay]) -> dict[str, NDArray[np.float32]]:
    """Of the decisions after warm-up."""
    times = np.concatenate([replay.windows["ms"][~replay.windows["warm_up"]] for replay in replays])
    return {name: times[name][np.isfinite(times[name])] for name in LATENCIES}


def memory_series(replays: Sequence[RecordReplay]) -> list[tuple[float, float]]:
    """(seconds of signal replayed, resident MB) as the device reported them."""
    series, offset_s = [], 0.0
    for replay in replays:
        series += [(offset_s + time_s, rss_mb) for _, time_s, rss_mb, _ in replay.measured.memory]
        offset_s += replay.recording.file.duration_s
    return series


def _percentiles(values: NDArray[np.float32]) -> schema.Percentiles:
    def at(rank: int) -> float | None:
        return round(float(np.percentile(values, rank)), 4) if len(values) else None

    return {"p50": at(50), "p99": at(99), "max": at(100)}


def _timing(replays: Sequence[RecordReplay], deadline_ms: float) -> schema.Timing:
    """Warm-up is no excuse for a missed deadline, and a decision that never came has missed it."""
    tables = [replay.windows for replay in replays]
    warming = np.concatenate([t["ms"]["sample_to_decision"][t["warm_up"]] for t in tables])
    late_ms = np.concatenate([table["late_ms"] for table in tables])
    return {
        "deadline_ms": deadline_ms,
        "deadlines_missed": int(np.sum(~(late_ms <= deadline_ms))),
        "late_decisions": int(np.sum(late_ms > deadline_ms)),
        "warm_up_windows": len(warming),
        "warm_up_ms_max": _percentiles(warming)["max"],
    }


def _memory(replays: Sequence[RecordReplay]) -> schema.Memory:
    lives: dict[str, list[float]] = {}
    for life, _, rss_mb, warm in (point for r in replays for point in r.measured.memory):
        if warm:
            lives.setdefault(life, []).append(rss_mb)
    growths = [round(series[-1] - series[0], 3) for series in lives.values() if len(series) > 1]
    return {
        "rss_peak": highest(summary["rss_peak_mb"] for summary in _summaries(replays)),
        "rss_growth": max(growths, default=None),
    }


def _summaries(replays: Sequence[RecordReplay]) -> list[Stopped]:
    return [summary for replay in replays for summary in replay.measured.summaries]


def _system(replays: Sequence[RecordReplay]) -> schema.System:
    timed = [replay for replay in replays if "cpu_s" in replay.measured.summaries[0]]
    summaries = _summaries(timed)
    cpu_s = sum(summary["cpu_s"] for summary in summaries)
    signal_s = sum(r.measured.samples_received / r.recording.file.signal.rate_hz for r in timed)
    powered = [(s["power_w"], s["elapsed_s"]) for s in summaries if s["power_w"] is not None]
    return {
        "cpu_percent": _ratio(100 * cpu_s, sum(summary["elapsed_s"] for summary in summaries)),
        "cpu_percent_real_time": _ratio(100 * cpu_s, signal_s),
        "temperature_c": highest(summary["temperature_c"] for summary in summaries),
        "throttled": highest(summary["throttled"] for summary in summaries),
        "power_w": _ratio(sum(w * s for w, s in powered), sum(s for _, s in powered)),
    }


def _link(
    replays: Sequence[RecordReplay], conditions: Conditions, predicted_s: float
) -> schema.LinkSection:
    measurements = [replay.measured for replay in replays]
    sent = sum(replay.recording.file.samples for replay in replays)
    received = sum(measured.samples_received for measured in measurements)
    bad_samples = sum(summary["bad_frames"] for summary in _summaries(replays))
    elapsed_s = sum(measured.elapsed_s for measured in measurements)
    return {
        "samples_sent": sent,
        "samples_received": received,
        "samples_lost": sent - received,
        "samples_lost_to_faults": sum(measured.samples_lost_to_faults for measured in measurements),
        "samples_intact": _intact(replays),
        "gaps": sum(summary["gaps"] for summary in _summaries(replays)),
        "bad_frames": bad_samples + sum(measured.bad_replies for measured in measurements),
        "seconds_blind": sum(int((~r.windows["device"]["decided"]).sum()) for r in replays),
        "channels_sent": max(len(replay.recording.file.signal.channels) for replay in replays),
        "encoding": measurements[0].encoding,
        "compression_ratio": _ratio(
            sum(measured.sample_bytes for measured in measurements),
            sum(measured.encoded_bytes for measured in measurements),
        ),
        "speed": conditions.speed if math.isfinite(conditions.speed) else "max",
        "realtime_factor": sum(replay.recording.file.duration_s for replay in replays) / elapsed_s,
        "predicted_s": round(predicted_s, 3),
        "elapsed_s": round(elapsed_s, 3),
        "records_resumed": sum(replay.resumed for replay in replays),
        "seed": conditions.seed,
    }


def _intact(replays: Sequence[RecordReplay]) -> bool | None:
    """A checksum can be compared only where the host knows just which samples arrived."""
    verdicts = set[bool | None]()
    for replay in replays:
        measured = replay.measured
        expected = replay.recording.file.samples - measured.samples_lost_to_faults
        theirs = [summary.get("samples_crc32") for summary in measured.summaries]
        known = None not in theirs and measured.samples_received >= expected
        verdicts.add(theirs == measured.checksums if known else None)
    return False if False in verdicts else None if None in verdicts else True


def _parity(replays: Sequence[RecordReplay], context_s: int) -> schema.Parity:
    windows = np.concatenate([replay.windows for replay in replays])
    device, host = windows["device"], windows["host"]
    both = device["decided"] & host["decided"]
    differences = (difference for replay in replays for difference in _differences(replay))
    return {
        "windows_compared": int(np.sum(device["decided"] | host["decided"])),
        "windows_differing": int(np.sum(device != host)),
        "windows_missing": int(np.sum(host["decided"] & ~both)),
        "windows_unexpected": int(np.sum(device["decided"] & ~both)),
        "alarm_windows_differing": int(np.sum(both & (device["alarm"] != host["alarm"]))),
        "differing": list(islice(differences, _LISTED_WINDOWS)),
        "max_output_steps": highest(_output_steps(replay, context_s) for replay in replays),
        "host_engine": replays[0].measured.host_engine,
        "host_machine": platform.machine(),
    }


def _differences(replay: RecordReplay) -> Iterator[schema.Difference]:
    sides = replay.windows["device"], replay.windows["host"]
    for window in np.flatnonzero(sides[0] != sides[1]).tolist():
        device, host = (int(s["output"][window]) if s["decided"][window] else None for s in sides)
        yield {"record": replay.recording.name, "window": window, "device": device, "host": host}


def _output_steps(replay: RecordReplay, context_s: int) -> int | None:
    device, host = replay.windows["device"], replay.windows["host"]
    # Just after a gap the two have different inputs, which says nothing of engines.
    cut = np.convolve(host["decided"] & ~device["decided"], np.ones(context_s))[: len(host)] > 0
    steps = np.abs(device["output"].astype(int) - host["output"])
    return highest(steps[device["decided"] & host["decided"] & ~cut].tolist())


def _ratio(part: float, whole: float) -> float | None:
    return round(part / whole, 3) if whole else None
