"""The amplifier map: what is plugged into each input, and how often it is sampled."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from edge_runtime.features.montage import electrodes
from edge_runtime.system.toml_files import folded, read_toml, unknown_key
from firmware_bridge.amplifiers import find_format
from firmware_bridge.amplifiers.interface import Layout, Setting
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, SignalFormat

UNUSED = ("", "-")

_KEYS = ("rate_hz", "inputs", "version")
_COUNTER, _TIME_UNITS_S = "counter", {"time_s": 1.0, "time_ms": 1e-3, "time_us": 1e-6}
_CLOCKS = (_COUNTER, *_TIME_UNITS_S)
_COMMON = ("", "REF", "LE", "AVG")
_WANTED = {
    bool: "true or false",
    float: "a number above 0, without quotes",
    int: "a whole number, without quotes",
    str: "text in quotes",
}
_EDF_LABEL = re.compile(r"[ -~]{1,16}")
_DASHES = str.maketrans("\u2010\u2011\u2013\u2014\u2212\xa0", "----- ")
_TWICE_IN_CHB_MIT = ("T8", "P8")
_EXAMPLE = 'inputs = ["F7", "T7", "P7"]'


@dataclass(frozen=True)
class InputMap:
    """`inputs` are in the amplifier's order, the unused among them. `rate_hz` counts samples.

    `settings` are the map's other keys, which depend on the format.
    """

    rate_hz: float
    inputs: tuple[str, ...]
    settings: Mapping[str, Setting] = field(default_factory=dict)

    @cached_property
    def used(self) -> tuple[int, ...]:
        return tuple(index for index, name in enumerate(self.inputs) if _is_signal(name))

    @cached_property
    def signal(self) -> SignalFormat:
        """The columns of a `Block`."""
        names = tuple(self.inputs[index] for index in self.used)
        return SignalFormat(names, self.rate_hz, (1.0,) * len(names), (0.0,) * len(names))

    @property
    def layout(self) -> Layout:
        names, lower = self.signal.channels, [name.lower() for name in self.inputs]
        seconds = [electrodes(name)[1] for name in names]
        paired = [n for n, second in zip(self.used, seconds, strict=True) if second not in _COMMON]
        time = next((name for name in lower if name in _TIME_UNITS_S), None)
        return Layout(
            *(self.rate_hz, len(self.inputs), self.used, names),
            paired=tuple(paired) if len(set(seconds)) > 1 else (),
            counter_column=lower.index(_COUNTER) if _COUNTER in lower else None,
            time_column=None if time is None else lower.index(time),
            time_unit_s=1 if time is None else _TIME_UNITS_S[time],
            settings=self.settings,
        )

    def to_toml(self) -> str:
        lines = [f"rate_hz = {self.rate_hz:.10g}", f"inputs = {json.dumps(self.inputs)}"]
        lines += [f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in self.settings.items()]
        return "\n".join(lines)


def read_map(path: Path, format: str) -> InputMap:
    kind, table = find_format(format), folded(read_toml(path), path)
    if table.get("version", 1) != 1:
        raise InputError(f"{path} is not a map of version 1.\nUpdate Ictalink, or correct it.")
    types = {"invert": bool, **kind.settings}
    for key in table:
        if key not in (*_KEYS, *types):
            raise unknown_key(path, key, (*_KEYS, *types))
    names = _without_repeats(path, _names(path, table.get("inputs")))
    if not kind.has_clock_columns and any(name.lower() in _CLOCKS for name in names):
        raise InputError(
            f"{path} lists a counter or a time, which {format} does not send among its inputs.\n"
            "List the EEG inputs only."
        )
    rate_hz = kind.sample_rate(str(path), _rate(path, table.get("rate_hz")), len(names))
    settings = {key: _setting(path, key, table[key], types[key]) for key in types if key in table}
    return InputMap(rate_hz, names, settings)


def _is_signal(name: str) -> bool:
    return name not in UNUSED and name.lower() not in _CLOCKS


def _setting(path: Path, key: str, value: Setting, kind: type) -> Setting:
    if kind is float:
        if type(value) in (int, float) and 0 < float(value) <= 1e9:
            return float(value)
    elif type(value) is kind:
        return value
    raise InputError(f"{path} has a {key} that cannot be used.\nGive {_WANTED[kind]}.")


def _names(path: Path, value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
        raise InputError(f"{path} needs inputs, a list of names in quotes.\nWrite {_EXAMPLE}.")
    names = [name.translate(_DASHES).strip() for name in value]
    if len(names) > MAX_CHANNELS or not any(map(_is_signal, names)):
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
