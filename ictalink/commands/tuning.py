"""The command that gives a bundle another alarm rule."""

from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Annotated

from firmware_bridge.errors import InputError
from ictalink.commands import options
from ictalink.commands.options import number, out_file, patient_names, record_names, whole_number
from ictalink.declaration import Option, StrPath, Unusable, command
from ictalink_train.scoring.schema import Tuning

_BY_HAND = "to set parts of the rule yourself"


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
    dataset = None if data is None else Dataset.find(Path(data), rate)
    require_writable(Path(out), inputs=(Path(bundle), *(dataset.files if dataset else ())))
    recordings = []
    if dataset is not None:
        recordings = open_recordings(
            dataset, model.bundle, patient=patient, records=records, seizure_free=seizure_free
        )
    tuned, result = tune_bundle(model, recordings, parts, false_alarms_per_day)
    write_files({Path(out): tuned.data})
    return result
