"""The amplifier map: what is plugged into each input, and how often it is sampled."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.features.montage import electrodes
from edge_runtime.system.toml_files import folded, read_toml, unknown_key
from firmware_bridge.amplifiers import find_format
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, SignalFormat

UNUSED = ("", "-")

_KEYS = ("rate_hz", "inputs", "version")
_EDF_LABEL = re.compile(r"[ -~]{1,16}")
_DASHES = str.maketrans("\u2010\u2011\u2013\u2014\u2212\xa0", "----- ")
_TWICE_IN_CHB_MIT = ("T8", "P8")
_EXAMPLE = 'inputs = ["F7", "T7", "P7"]'


@dataclass(frozen=True)
class InputMap:
    """`inputs` are in the amplifier's order, the unused among them. `rate_hz` counts samples."""

    rate_hz: float
    inputs: tuple[str, ...]

    @property
    def used(self) -> tuple[int, ...]:
        return tuple(index for index, name in enumerate(self.inputs) if name not in UNUSED)

    @property
    def signal(self) -> SignalFormat:
        """The columns of a `Block`."""
        names = tuple(self.inputs[index] for index in self.used)
        return SignalFormat(names, self.rate_hz, (1.0,) * len(names), (0.0,) * len(names))

    def to_toml(self) -> str:
        return f"rate_hz = {self.rate_hz:.10g}\ninputs = {json.dumps(self.inputs)}"


def read_map(path: Path, format: str) -> InputMap:
    sample_rate = find_format(format).sample_rate
    table = folded(read_toml(path), path)
    if table.get("version", 1) != 1:
        raise InputError(f"{path} is not a map of version 1.\nUpdate Ictalink, or correct it.")
    for key in table:
        if key not in _KEYS:
            raise unknown_key(path, key, _KEYS)
    inputs = _without_repeats(path, _names(path, table.get("inputs")))
    return InputMap(sample_rate(str(path), _rate(path, table.get("rate_hz")), len(inputs)), inputs)


def _names(path: Path, value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
        raise InputError(f"{path} needs inputs, a list of names in quotes.\nWrite {_EXAMPLE}.")
    names = [name.translate(_DASHES).strip() for name in value]
    if len(names) > MAX_CHANNELS or all(name in UNUSED for name in names):
        raise InputError(f"{path} must name 1 to {MAX_CHANNELS} inputs.\nWrite {_EXAMPLE}.")
    for number, name in enumerate(names, 1):
        if name and (not _EDF_LABEL.fullmatch(name) or "," in name):
            raise InputError(
                f"{path} calls input {number} {name[:40]!r}, which a recording cannot hold.\n"
                "Give each input one name of up to 16 ASCII characters, without a comma."
            )
    return names


def _without_repeats(path: Path, names: list[str]) -> tuple[str, ...]:
    kept: list[str] = []
    for number, name in enumerate(names, 1):
        earlier = [electrodes(other) for other in kept]
        repeated = name not in UNUSED and electrodes(name) in earlier
        if repeated and electrodes(name) != _TWICE_IN_CHB_MIT:
            raise InputError(
                f"{path} has {name} on inputs {earlier.index(electrodes(name)) + 1} and {number}.\n"
                'Correct one of them, or write "" for an unused input.'
            )
        kept.append("" if repeated else name)
    return tuple(kept)


def _rate(path: Path, value: object) -> float:
    if not isinstance(value, int | float) or not MIN_RATE_HZ <= value <= MAX_RATE_HZ:
        raise InputError(
            f"{path} needs rate_hz, a number from {MIN_RATE_HZ} to {MAX_RATE_HZ}.\n"
            "Write the samples per second without quotes, as in rate_hz = 250."
        )
    return float(value)
