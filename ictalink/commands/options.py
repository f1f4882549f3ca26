"""The options that several commands share, and the checks of their values."""

import argparse
import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any

from firmware_bridge.amplifiers import FORMATS_HELP
from firmware_bridge.errors import InputError
from ictalink.declaration import Option, StrPath, Unusable
from ictalink.outputs import claim_file, claim_folder, claim_whole, share_folder
from ictalink_train.models import MODELS

DATA = "a folder of recordings (EDF, CSV and more) with their labels, such as CHB-MIT or BIDS"

_NAMES = "Give one or more names, separated by commas."


def whole_number(low: int, high: int) -> Callable[[object], int]:
    def check(value: object) -> int:
        if not isinstance(value, Integral) or not low <= int(value) <= high:
            raise Unusable(f"Give a number from {low} to {high}.")
        return int(value)

    return check


def number(low: float, high: float) -> Callable[[object], float]:
    def check(value: object) -> float:
        if not isinstance(value, Real) or not low <= float(value) <= high:
            raise Unusable(f"Give a number from {low:g} to {high:g}.")
        return float(value)

    return check


def above_zero(value: object) -> object:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise Unusable("Give a number above 0.")
    return value


def names(value: str | Sequence[str]) -> list[str]:
    """A list, a text with commas, or a list of such texts."""
    texts = several(value)
    found = [name.strip() for text in texts for name in text.split(",") if name.strip()]
    if texts and not found:
        raise Unusable(_NAMES)
    return found


def channel_names(value: Sequence[str] | int | None) -> list[str] | None:
    """A number of channels becomes text, as the command line gives it."""
    if value is None:
        return None
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    try:
        return names([str(item) for item in items])
    except Unusable:
        raise InputError(f"--channels is empty.\n{_NAMES}") from None


def as_path(value: StrPath | None) -> Path | None:
    return None if value is None else Path(value)


def several(value: Any) -> list[Any]:
    """An option that may be repeated, as a list. One value or None will do too."""
    if value is None:
        return []
    return [value] if isinstance(value, str | os.PathLike) else list(value)


def _sampling_rate(value: object) -> float:
    from edge_runtime.features import MAX_RATE_HZ, MIN_RATE_HZ

    with suppress(ValueError):
        rate_hz = float(str(value).lower().removesuffix("hz").replace(",", "."))
        if MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            return rate_hz
    raise Unusable(f"Give samples a second, from {MIN_RATE_HZ} to {MAX_RATE_HZ}.")


def _texts(value: str | Sequence[str]) -> list[str]:
    texts = [str(text).strip() for text in several(value)]
    if not all(texts):
        raise Unusable("Give the words as they stand in the labels.")
    return texts


def _augmentation(value: object) -> bool | dict[str, float]:
    switch = {"on": True, "true": True, "off": False, "false": False, "none": False}
    if str(value).lower() in switch:
        return switch[str(value).lower()]
    with suppress(ValueError, TypeError):
        pairs = (
            value.items()
            if isinstance(value, dict)
            else (x.split("=") for x in str(value).split(","))
        )
        return {name.strip().replace("-", "_"): float(strength) for name, strength in pairs}
    raise Unusable("Give off, or strengths such as gain=0.2,lost_channel_share=0.1.")


def _speed(value: float | str) -> float:
    from hil_tests.replay.conditions import read_speed

    return read_speed(value)


def _file_name(text: str) -> str:
    if text.endswith("/"):
        raise argparse.ArgumentTypeError(f"{text} names a folder, where a file is to go")
    return text


def out_folder(purpose: str, *, replaced: bool = False) -> Option:
    return Option(f"folder {purpose}", "DIR", claim=claim_whole if replaced else claim_folder)


def cache_folder(default: str) -> Option:
    return Option(f"where to keep features (default: {default})", "DIR", claim=share_folder)


def out_file(metavar: str, help: str) -> Option:
    return Option(help, metavar, from_text=_file_name, claim=claim_file)


def report_line(out: StrPath) -> str:
    return f"Report: {Path(out).absolute() / 'report.html'}"


def record_names(help: str) -> Option:
    return Option(help, "R,R", names)


def patient_names(help: str) -> Option:
    return Option(help, "P", lambda v: ",".join(v) if isinstance(v, list | tuple) else v)


def preictal(help: str) -> Option:
    return Option(help, "S", whole_number(1, 86400))


Data = Annotated[StrPath, Option(DATA)]
Bundle = Annotated[StrPath, Option("from `ictalink quantize`, or the word starter")]
Rate = Annotated[
    float | None,
    Option(
        "the sampling rate of CSV signals (default: from their times)", "HZ", _sampling_rate, str
    ),
]
Map = Annotated[
    StrPath | None, Option("an amplifier map, for files that name no electrodes", "FILE")
]
SeizureLabel = Annotated[
    Sequence[str] | None,
    Option(
        "words that mean a seizure in your labels; other unknown ones then do not", "TEXT", _texts
    ),
]
Seed = Annotated[int, Option("of every random choice", "N", whole_number(0, 2**32 - 1))]

# Making a detector.
Model = Annotated[
    str | None,
    Option(
        f"{', '.join(MODELS)}, or your own as FILE.py:NAME or package.module:NAME "
        f"(default: personal on --channels temporal, else compact)",
        "M",
    ),
]
Background = Annotated[
    Sequence[StrPath] | StrPath | None,
    Option("more EEG without seizures, of anybody; may be repeated", "DATA"),
]
Starter = Annotated[
    StrPath | None,
    Option("for personal: the starter to begin from (default: the shipped one)", "CHECKPOINT"),
]
TrainingPatient = Annotated[
    str | None,
    patient_names("needed if DATA holds several; more than one, or all, makes a cohort model"),
]
TrainingRecords = Annotated[
    Sequence[str] | None, record_names("use only these, besides test records (default: all)")
]
Channels = Annotated[
    Sequence[str] | int | None,
    Option("names, temporal, tcp, or how many to pick (default: the standard 18, else all)", "C,C"),
]
PreictalS = Annotated[
    int | None, preictal("for zhou3: how long before an onset is preictal (default: 1800)")
]
FalseAlarmsPerDay = Annotated[
    float, Option("what the alarm rule may allow in validation", "N", number(0, 86400))
]
Cache = Annotated[StrPath | None, cache_folder("none are kept")]
TrainingDevice = Annotated[str, Option("where to train: cpu, cuda or cuda:N", "D")]
FrontEnd = Annotated[
    StrPath | None,
    Option("TOML: what a network of your own reads (default: 2 s at 128 Hz)", "FILE"),
]
MaxLoss = Annotated[float, Option("the balanced accuracy that int8 may cost", "X", number(0, 1))]
Release = Annotated[
    int, Option("a device that trusts a key refuses a lower one", "N", whole_number(0, 2**53))
]
steering = partial(Option, section="steering the training (default: as the model has it)")
Training = Annotated[StrPath | None, steering("TOML with these; an option goes before it", "FILE")]
Steps = Annotated[int | None, steering("batches in each fit", "N", whole_number(1, 10**7))]
LearningRate = Annotated[float | None, steering("at its peak", "X", number(1e-8, 1))]
BatchSize = Annotated[int | None, steering("windows in a batch", "N", whole_number(4, 8192))]
SeizureShare = Annotated[float | None, steering("of each batch", "X", number(0.01, 0.99))]
Augmentation = Annotated[
    str | bool | dict[str, float] | None,
    steering("off, or strengths such as gain=0.2", "NAME=X,...", _augmentation, str),
]

# Running one.
SPEED = Option("times real time, or max (the default); measure latency at 1", "N|max", _speed)
Speed = Annotated[float | str, SPEED]
Engine = Annotated[
    str, Option("litert, tflite-runtime or onnx (default: the first that is installed)", "E")
]
_baud = whole_number(300, 10**8)
Baud = Annotated[int, Option("the same at both ends", "N", _baud)]
Key = Annotated[StrPath | None, Option("sign with it; see `ictalink keys`", "PRIVATE_KEY")]

# Wearing one.
worn = partial(Option, section="worn by a patient")
Amplifier = Annotated[
    str | None, worn("the amplifier's serial port, BrainFlow board or LSL stream", "PORT")
]
AmplifierFormat = Annotated[str | None, worn(FORMATS_HELP, "NAME")]
AmplifierMap = Annotated[StrPath | None, worn("TOML with rate_hz and inputs", "FILE")]
AmplifierBaud = Annotated[int | None, worn("(default: 115200)", "N", _baud)]
Record = Annotated[StrPath | None, worn("write EDF+ there, in hourly files", "DIR")]
KeepDays = Annotated[float | None, worn("delete older EEG that has no event (default: never)", "N")]
Alerts = Annotated[StrPath | None, worn("TOML with the carers and the pins", "FILE")]
Page = Annotated[
    str | int | None, worn("the wearer's page, or off (default: 8080, on loopback)", "[HOST:]PORT")
]
