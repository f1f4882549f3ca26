"""The commands that run a bundle on this machine, with no device."""

import logging
from collections.abc import Sequence
from functools import partial
from json import dumps
from numbers import Real
from pathlib import Path
from typing import Annotated

from firmware_bridge.errors import InputError
from ictalink.benchmark.results import Benchmark, console_text
from ictalink.commands import options
from ictalink.commands.options import (
    above_zero,
    number,
    out_file,
    patient_names,
    record_names,
    whole_number,
)
from ictalink.declaration import Option, StrPath, Unusable, command
from ictalink_train.scoring.schema import Tuning

_BY_HAND = "to set parts of the rule yourself"
_worn = partial(Option, section="a worn device")

log = logging.getLogger("ictalink")


@command()
def detect(
    edf: Annotated[StrPath, Option("the recording: EDF, BDF or CSV")],
    *,
    bundle: Annotated[StrPath, Option("the bundle to run")],
    out: Annotated[StrPath, out_file("EVENTS.tsv", "BIDS events file to write")],
    probabilities: Annotated[
        StrPath | None, out_file("FILE", "also write each second's probability and alarm, as TSV")
    ] = None,
    rate: options.Rate = None,
    map: options.Map = None,
    engine: options.Engine = "auto",
) -> list[tuple[float, float]]:
    """Find seizures in a file, as the board would.

    Returns each alarm's start and end in seconds.
    """
    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.detection.detector import LoadedModel
    from edge_runtime.detection.engines import choose_engine
    from edge_runtime.system.files import write_files
    from ictalink.offline.decisions import decide, require_room
    from ictalink_train.data.labels.bids import format_events, labels_path
    from ictalink_train.data.signals.signal_file import open_signal_file, read_file_map

    file = BundleFile.read(Path(bundle))
    spec = file.bundle.spec
    way_out = "Train a model on the channels that it has, with --channels."
    source = open_signal_file(Path(edf), rate, read_file_map(map))
    source = source.select(spec.front_end.channels, way_out=way_out)
    table = None if probabilities is None else Path(probabilities)
    require_room(Path(out), table, inputs=(Path(edf), Path(bundle), labels_path(Path(edf))))
    decided = decide(source, LoadedModel(file, choose_engine(engine)))
    events = decided.events(source.duration_s)
    files = {Path(out): format_events(events, source).encode()}
    write_files(files if table is None else {**files, table: decided.table().encode()})
    spans = [span for span, _ in events]
    kind = "simulated EEG" if source.simulated else "EEG"
    log.info("%d alarm(s) in %.0f s of %s. Events: %s", len(spans), source.duration_s, kind, out)
    if spec.training.simulated:
        log.info("The model was trained on simulated EEG.")
    return spans


def _probability(value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise Unusable("Give a number between 0 and 1.")
    return float(value)


def _rule_part(help: str, metavar: str, low: int, high: int) -> Option:
    return Option(help, metavar, whole_number(low, high), section=_BY_HAND)


def _tuning_text(tuning: Tuning, out: StrPath) -> str:
    from ictalink.offline.tuning import console_text

    return f"\n{console_text(tuning)}\n\nBundle: {out}"


@command(text=_tuning_text, json=True)
def tune(
    bundle: options.Bundle,
    data: Annotated[StrPath | None, Option(f"the wearer's EEG: {options.DATA}")] = None,
    *,
    out: Annotated[StrPath, out_file("BUNDLE", "the new bundle")],
    false_alarms_per_day: Annotated[
        float | None,
        Option("the most to allow (default: the bundle's own, or 1)", "N", number(0, 86400)),
    ] = None,
    patient: Annotated[
        str | None, patient_names("(default: the bundle's if there, else all)")
    ] = None,
    records: Annotated[Sequence[str] | None, record_names("use only these (default: all)")] = None,
    seizure_free: Annotated[bool, Option("take records without labels to hold no seizure")] = False,
    rate: options.Rate = None,
    map: options.Map = None,
    seizure_label: options.SeizureLabel = None,
    engine: options.Engine = "auto",
    threshold: Annotated[
        float | None, Option("the probability that votes", "P", _probability, section=_BY_HAND)
    ] = None,
    votes: Annotated[int | None, _rule_part("how many raise an alarm", "N", 1, 60)] = None,
    span: Annotated[int | None, _rule_part("within so many seconds", "S", 1, 60)] = None,
    smoothing_s: Annotated[int | None, _rule_part("average over so long", "S", 1, 60)] = None,
    hold_s: Annotated[int | None, _rule_part("keep an alarm on so long", "S", 0, 3600)] = None,
    refractory_s: Annotated[int | None, _rule_part("then raise none so long", "S", 0, 3600)] = None,
) -> Tuning:
    """Fit a bundle's alarm rule to a wearer's recordings, or set it.

    Returns the scores before and after.
    """
    from edge_runtime.system.extras import require_extra

    require_extra("harness", "`ictalink tune`")

    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.detection.detector import LoadedModel
    from edge_runtime.detection.engines import choose_engine
    from edge_runtime.system.files import require_writable, write_files
    from ictalink.offline.tuning import open_recordings, tune_bundle
    from ictalink_train.data.dataset import Dataset

    given = {"threshold": threshold, "votes": votes, "span": span}
    given |= {"smoothing_s": smoothing_s, "hold_s": hold_s, "refractory_s": refractory_s}
    parts = {name: value for name, value in given.items() if value is not None}
    if data is None and (not parts or false_alarms_per_day is not None or patient or records):
        raise InputError(
            "no DATA was given to fit the rule to.\n"
            "Name a folder of recordings, or only set the rule, with --threshold and the like."
        )
    model = LoadedModel(BundleFile.read(Path(bundle)), choose_engine(engine))
    dataset = None if data is None else Dataset.find(Path(data), rate, map, seizure_label)
    require_writable(Path(out), inputs=(Path(bundle), *(dataset.files if dataset else ())))
    recordings = []
    if dataset is not None:
        recordings = open_recordings(
            dataset, model.bundle, patient=patient, records=records, seizure_free=seizure_free
        )
    tuned, result = tune_bundle(model, recordings, parts, false_alarms_per_day)
    write_files({Path(out): tuned.data})
    return result


def _figures_text(figures: Benchmark) -> str:
    return f"\n{console_text(figures)}"


@command(text=_figures_text)
def bench(
    *,
    bundle: Annotated[
        StrPath | None, Option("measure this one (default: starter, and without --worn three more)")
    ] = None,
    json: Annotated[StrPath | None, out_file("FILE", "write the figures there")] = None,
    repeats: Annotated[
        int, Option("each is 1,000 timed windows and one fresh start", "N", whole_number(1, 100))
    ] = 3,
    worn: Annotated[bool, _worn("measure a whole worn device instead, in real time")] = False,
    seconds: Annotated[int, _worn("the length of each phase", "S", whole_number(1, 86400))] = 30,
    power_w: Annotated[
        float | None, _worn("the board's draw (default: its own sensor's)", "W", above_zero)
    ] = None,
    battery_wh: Annotated[
        float | None, _worn("the energy that the battery delivers", "WH", above_zero)
    ] = None,
) -> Benchmark:
    """Measure a decision's time and memory here, beside peers.

    Returns the figures.
    """
    from edge_runtime.system.files import require_writable, write_files
    from ictalink.benchmark.cases import SAMPLES, STARTER
    from ictalink.benchmark.running import heading, run_bench

    bundles = [STARTER, *SAMPLES] if bundle is None else [Path(bundle)]
    if json is not None:
        require_writable(Path(json), inputs=tuple(bundles))
    if worn:
        from ictalink.benchmark.worn import measure_worn

        result = heading(repeats=1)
        result["worn"] = measure_worn(bundles[0], seconds, power_w, battery_wh)
    elif power_w or battery_wh:
        raise InputError("--power-w and --battery-wh are for a worn device.\nAdd --worn.")
    else:
        result = run_bench(bundles, repeats)
    if json is not None:
        write_files({Path(json): (dumps(result, indent=2) + "\n").encode()})
    return result
