"""The sections of report.json on the device and the link. They are alike for any set of records."""

import math
import platform
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil_tests.replay.conditions import Conditions
from hil_tests.replay.figures.fault_costs import fault_costs
from hil_tests.replay.results import LATENCIES, RecordReplay

_LISTED_WINDOWS = 200


def device_sections(
    replays: Sequence[RecordReplay], conditions: Conditions, predicted_s: float, context_s: int
) -> dict[str, Any]:
    targets = [replay.account.target for replay in replays]
    return {
        "target": targets[0],
        "targets": [target for n, target in enumerate(targets) if target not in targets[:n]],
        "latency_ms": {name: _spread(values) for name, values in latencies_ms(replays).items()},
        "timing": _timing(replays, conditions.deadline_ms),
        "memory_mb": _memory(replays),
        "system": _system(replays),
        "link": _link(replays, conditions, predicted_s),
        "parity": _parity(replays, context_s),
        "faults": fault_costs(replays, conditions),
    }


def latencies_ms(replays: Sequence[RecordReplay]) -> dict[str, NDArray[np.float32]]:
    """Of the decisions after warm-up."""
    times = np.concatenate([replay.windows["ms"][~replay.windows["warm_up"]] for replay in replays])
    return {name: times[name][np.isfinite(times[name])] for name in LATENCIES}


def memory_series(replays: Sequence[RecordReplay]) -> list[tuple[float, float]]:
    """(seconds of signal replayed, resident MB) as the device reported them."""
    series, offset_s = [], 0.0
    for replay in replays:
        series += [(offset_s + time_s, rss_mb) for _, time_s, rss_mb, _ in replay.account.memory]
        offset_s += replay.recording.file.duration_s
    return series


def _spread(values: NDArray[np.float32]) -> dict[str, float | None]:
    return {
        name: round(float(np.percentile(values, rank)), 4) if len(values) else None
        for name, rank in (("p50", 50), ("p99", 99), ("max", 100))
    }


def _timing(replays: Sequence[RecordReplay], deadline_ms: float) -> dict[str, Any]:
    """Warm-up is no excuse for a missed deadline, and a decision that never came has missed it."""
    tables = [replay.windows for replay in replays]
    warming = np.concatenate([t["ms"]["sample_to_decision"][t["warm_up"]] for t in tables])
    missed = (t["host"]["decided"] & ~(t["late_ms"] <= deadline_ms) for t in tables)
    return {
        "deadline_ms": deadline_ms,
        "deadlines_missed": sum(int(flags.sum()) for flags in missed),
        "warm_up_windows": len(warming),
        "warm_up_ms_max": _spread(warming)["max"],
    }


def _memory(replays: Sequence[RecordReplay]) -> dict[str, float | None]:
    lives: dict[str, list[float]] = {}
    for life, _, rss_mb, warm in (point for r in replays for point in r.account.memory):
        if warm:
            lives.setdefault(life, []).append(rss_mb)
    growths = [round(series[-1] - series[0], 3) for series in lives.values() if len(series) > 1]
    return {
        "rss_peak": max(_told(replays, "rss_peak_mb"), default=None),
        "rss_growth": max(growths, default=None),
    }


def _told(replays: Sequence[RecordReplay], name: str) -> list[Any]:
    summaries = (summary for replay in replays for summary in replay.account.summaries)
    return [summary[name] for summary in summaries if summary.get(name) is not None]


def _system(replays: Sequence[RecordReplay]) -> dict[str, Any]:
    timed = [replay for replay in replays if replay.account.total("cpu_s") is not None]
    cpu_s, elapsed_s = sum(_told(timed, "cpu_s")), sum(_told(timed, "elapsed_s"))
    signal_s = sum(
        r.account.total("samples_received") / r.recording.file.signal.rate_hz for r in timed
    )
    powered = [s for r in timed for s in r.account.summaries if s["power_w"] is not None]
    joules = sum(summary["power_w"] * summary["elapsed_s"] for summary in powered)
    return {
        "cpu_percent": _ratio(100 * cpu_s, elapsed_s),
        "cpu_percent_real_time": _ratio(100 * cpu_s, signal_s),
        "temperature_c": max(_told(replays, "temperature_c"), default=None),
        "throttled": max(_told(replays, "throttled"), default=None),
        "power_w": _ratio(joules, sum(summary["elapsed_s"] for summary in powered)),
    }


def _link(
    replays: Sequence[RecordReplay], conditions: Conditions, predicted_s: float
) -> dict[str, Any]:
    accounts = [replay.account for replay in replays]
    sent = sum(replay.recording.file.samples for replay in replays)
    received = sum(_told(replays, "samples_received"))
    elapsed_s = sum(account.elapsed_s for account in accounts)
    return {
        "samples_sent": sent,
        "samples_received": received,
        "samples_lost": sent - received,
        "samples_lost_to_faults": sum(hit.samples_lost for a in accounts for hit in a.hits),
        "samples_intact": _intact(replays),
        "gaps": sum(_told(replays, "gaps")),
        "bad_frames": sum(_told(replays, "bad_frames")) + sum(a.bad_replies for a in accounts),
        "seconds_blind": sum(int((~r.windows["device"]["decided"]).sum()) for r in replays),
        "channels_sent": max(len(replay.recording.file.signal.channels) for replay in replays),
        "encoding": accounts[0].encoding,
        "compression_ratio": _ratio(
            sum(account.sample_bytes for account in accounts),
            sum(account.encoded_bytes for account in accounts),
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
        account = replay.account
        expected = replay.recording.file.samples - sum(hit.samples_lost for hit in account.hits)
        theirs = [summary.get("samples_crc32") for summary in account.summaries]
        known = None not in theirs and account.total("samples_received") >= expected
        verdicts.add(theirs == account.checksums if known else None)
    return False if False in verdicts else None if None in verdicts else True


def _parity(replays: Sequence[RecordReplay], context_s: int) -> dict[str, Any]:
    compared = missing = alarms = count = 0
    listed, steps = list[dict[str, Any]](), list[int]()
    for replay in replays:
        device, host = replay.windows["device"], replay.windows["host"]
        both, differing = device["decided"] & host["decided"], np.flatnonzero(device != host)
        absent = host["decided"] & ~device["decided"]
        compared += int((device["decided"] | host["decided"]).sum())
        missing, count = missing + int(absent.sum()), count + len(differing)
        alarms += int((both & (device["alarm"] != host["alarm"])).sum())
        listed += [
            {"record": replay.recording.name, "window": window}
            | {
                who: int(side["output"][window]) if side["decided"][window] else None
                for who, side in (("device", device), ("host", host))
            }
            for window in differing[: _LISTED_WINDOWS - len(listed)].tolist()
        ]
        # Just after a gap the two have different inputs, which says nothing of engines.
        cut = np.convolve(absent, np.ones(context_s))[: len(absent)] > 0
        apart = np.abs(device["output"].astype(int) - host["output"])[both & ~cut]
        steps += [int(apart.max())] if len(apart) else []
    return {
        "windows_compared": compared,
        "windows_differing": count,
        "windows_missing": missing,
        "windows_unexpected": sum(
            int((r.windows["device"]["decided"] & ~r.windows["host"]["decided"]).sum())
            for r in replays
        ),
        "alarm_windows_differing": alarms,
        "differing": listed,
        "max_output_steps": max(steps, default=None),
        "host_engine": replays[0].account.host_engine,
        "host_machine": platform.machine(),
    }


def _ratio(part: float, whole: float) -> float | None:
    return round(part / whole, 3) if whole else None
