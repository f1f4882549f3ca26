"""Replay one record, and set the device's decisions beside the host's."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.detector import LoadedModel
from hil_tests.faults.schedule import merged
from hil_tests.faults.signal import as_delivered
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.costs.charging import Charges
from hil_tests.replay.costs.reruns import Reruns
from hil_tests.replay.live_update import LiveUpdate
from hil_tests.replay.player import Player, Session
from hil_tests.replay.results import WINDOW, Measurements, RecordReplay, as_array
from hil_tests.schema import TargetSection
from hil_tests.targets.target import Target
from ictalink_train.data.records import Recording

_WARM_UP_WINDOWS = 10


def replay_record(
    target: Target,
    original: Recording,
    models: Sequence[LoadedModel],
    conditions: Conditions,
    advance: Callable[[float], object],
    update: LiveUpdate | None,
) -> RecordReplay:
    """The device runs the first of `models`. An `update` is flashed meanwhile."""
    recording = as_delivered(original, conditions.faults, conditions.seed)
    player = Player(target, recording, conditions)
    player.play(advance, update)
    sessions, count = player.sessions, recording.seconds
    bundles = _bundles(sessions, recording, models[0].sha256)
    known = {model.sha256: model for model in models}
    (_, model), *later = ((window, known.get(sha256, models[0])) for window, sha256 in bundles)
    reruns = Reruns(original, conditions, player.losses, model, dict(later))
    expected = reruns.under(reruns.decisive)

    windows = np.zeros(count, WINDOW)
    windows["probability"] = windows["ms"] = windows["late_ms"] = np.nan
    windows["host"] = expected.decisions
    windows["device"] = as_array(player.decisions, count)
    for session in sessions:
        _enter_times(windows, session, player.samples_per_s)

    charges = Charges(reruns, windows, player.hits, conditions)
    lost = merged(samples for losses in player.losses.values() for samples in losses.samples)
    measured = Measurements(
        target=_describe(target, conditions),
        host_engine=model.engine_name,
        encoding=conditions.encoding(target),
        summaries=[session.summary for session in sessions],
        checksums=expected.checksums,
        memory=[point for session in sessions for point in _memory(session, windows, recording)],
        bundles=bundles,
        hits=player.hits,
        sample_bytes=sum(session.stream.sample_bytes for session in sessions),
        encoded_bytes=sum(session.stream.encoded_bytes for session in sessions),
        bad_replies=player.bad_replies,
        elapsed_s=player.elapsed_s,
        samples_lost_to_faults=sum(end - first for first, end in lost),
        costs={f.label: charges.cost(f, recording.file.signal.channels) for f in conditions.faults},
    )
    return RecordReplay(recording, windows, measured)


def _bundles(
    sessions: Sequence[Session], recording: Recording, asked: str
) -> list[tuple[int, str]]:
    bundles: list[tuple[int, str]] = []
    for session in sessions:
        first = session.stream.first_bundle or asked
        if not bundles or bundles[-1][1] != first:
            bundles.append((math.ceil(session.first / recording.file.signal.rate_hz), first))
        news = (told for told in session.stream.telemetry if "bundle_sha256" in told)
        bundles += [(told["window"], told["bundle_sha256"]) for told in news]
    return bundles


def _enter_times(windows: NDArray[np.void], session: Session, samples_per_s: float) -> None:
    stream = session.stream
    rows = [
        (
            *(d.window, d.end_sample, d.probability),
            *(d.features_ns, d.inference_ns, d.total_ns),
            math.nan if d.queue_ns is None else d.queue_ns,
            *(a.at, a.round_trip_s, a.behind_s),
        )
        for d, a in zip(stream.decisions, stream.arrivals, strict=True)
        if d.window < len(windows)
    ]
    table = np.array(rows).reshape(-1, 10).T
    numbers = table[0].astype(np.intp)
    features, inference, work, waited = table[3:7] / 1e6
    came_at, round_trip, behind = table[7:] * 1e3
    # The device cannot see how long a frame lay in its kernel's buffer, but the host can.
    queue = np.maximum(waited, np.minimum(behind, round_trip - work))
    wire = np.maximum(round_trip - queue - work, 0)
    parts = wire, queue, features, inference, waited + work, round_trip
    windows["ms"][numbers] = list(zip(*parts, strict=True))
    windows["probability"][numbers] = table[2]
    # At a set speed, lateness counts from when the samples were due, even if they left later.
    due = (session.origin + table[1] / samples_per_s) * 1e3
    paced = math.isfinite(samples_per_s)
    windows["late_ms"][numbers] = came_at - due if paced else round_trip - np.fmax(queue, behind)
    if not session.warm:
        windows["warm_up"][numbers[: min(_WARM_UP_WINDOWS, len(numbers) // 2)]] = True


def _memory(
    session: Session, windows: NDArray[np.void], recording: Recording
) -> list[tuple[str, float, float, bool]]:
    told = [
        (t["window"], t["rss_mb"]) for t in session.stream.telemetry if t["window"] < len(windows)
    ]
    points = [(window + 1.0, mb, not windows["warm_up"][window]) for window, mb in told]
    end_s = session.stream.position / recording.file.signal.rate_hz
    points.append((end_s, session.summary["rss_mb"], True))
    return [(session.life, time_s, mb, warm) for time_s, mb, warm in points if mb is not None]


def _describe(target: Target, conditions: Conditions) -> TargetSection:
    status = target.status
    return {
        "kind": target.kind,
        "machine": status["machine"],
        "board": status["board"],
        "engine": status["engine"],
        "software": status["software"],
        "provider": status.get("provider", "cpu"),
        "provider_fallback": status.get("provider_fallback"),
        "port": None if target.process else target.client.link.name,
        "baud": target.client.link.baud,
        "paced": target.paced or conditions.pace,
        "paced_in_software": conditions.pace and not target.paced,
    }
