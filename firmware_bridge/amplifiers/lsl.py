"""A Lab Streaming Layer stream. --amplifier is the stream's name."""

import os
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.interface import (
    AmplifierFormat,
    Connection,
    Layout,
    Outlet,
    Segment,
    WrongSetup,
    into_segments,
)
from firmware_bridge.amplifiers.losses import TimeLosses
from firmware_bridge.errors import InputError, LinkError

# Anyone on a network can publish a stream of any name, so none is trusted unless the user says so.
THIS_MACHINE_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[tuning]
MulticastMinRTT = 0.1
[log]
level = -3
"""
_USERS_SETTINGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_SEARCH_S, _OPEN_S, _BUFFER_S = 1, 5, 360
_CHUNK_SAMPLES, _MOST_SAMPLES = 256, 8192
_UNITS_UV = {"v": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3, "nv": 1e-3, "nanovolts": 1e-3}


@cache
def _library() -> Any:
    try:
        pylsl = import_module("pylsl")
    except RuntimeError as error:
        raise InputError(
            "pylsl cannot load its library liblsl.\nInstall liblsl, or name it in PYLSL_LIB."
        ) from error
    paths = (Path(path).expanduser() for path in _USERS_SETTINGS)
    if not os.environ.get("LSLAPICFG") and not any(os.access(path, os.R_OK) for path in paths):
        pylsl.set_config_content(THIS_MACHINE_ONLY)
    return pylsl


class LslConnection(Connection):
    def __init__(self, name: str, layout: Layout, baud: int | None) -> None:
        self._inlet = _library().StreamInlet(_find(name), _BUFFER_S, recover=False)
        try:
            stream = self._inlet.info(_OPEN_S)
            WrongSetup.check_rate(stream.nominal_srate(), layout)
            labels, units = _channels(stream)
            self.simulated = stream.desc().child_value("simulated") == "true"
            self._columns = _columns(labels, layout)
            self._inlet.open_stream(_OPEN_S)
        except RuntimeError as error:  # pylsl's errors all derive from it.
            raise LinkError(f"the stream {name} does not answer ({error}).\nRestart it.") from error
        scales_uv = (_UNITS_UV.get(units[column].lower(), 1) for column in self._columns)
        self._gains = np.array([layout.gain(scale_uv) for scale_uv in scales_uv])
        self._losses = TimeLosses(layout.rate_hz)

    def read(self, now: float) -> list[Segment]:
        rows, times_s = self._pull()
        self.patience_s = 0 if len(rows) >= _MOST_SAMPLES else Connection.patience_s
        if not rows:
            return []
        self.heard_at = now
        lost = list(map(self._losses.lost_before, times_s))
        return into_segments(np.array(rows, np.float64)[:, self._columns] * self._gains, lost)

    def close(self) -> None:
        self._inlet.close_stream()

    def _pull(self) -> tuple[list[list[float]], list[float]]:
        rows, times_s = list[list[float]](), list[float]()
        try:
            while (
                len(rows) < _MOST_SAMPLES
                and (chunk := self._inlet.pull_chunk(0, _CHUNK_SAMPLES))[1]
            ):
                rows += chunk[0]
                times_s += chunk[1]
        except RuntimeError:
            self.broken = True
        return rows, times_s


def _find(name: str) -> Any:
    pylsl = _library()
    streams = [s for s in pylsl.resolve_streams(_SEARCH_S) if s.channel_format() != pylsl.cf_string]
    named = [stream for stream in streams if stream.name() == name]
    if len(named) > 1:
        raise WrongSetup(
            f"There are {len(named)} streams called {name}.\nStop or rename the others."
        )
    if not named:
        others = ", ".join(sorted({repr(stream.name()) for stream in streams})) or "none"
        raise LinkError(
            f"there is no LSL stream {name!r} (found: {others}).\nStart it. For a stream on "
            "another machine, name that in KnownPeers of an lsl_api.cfg."
        )
    return named[0]


def _channels(stream: Any) -> tuple[list[str], list[str]]:
    """Each one's label and unit, or "" where the stream does not say."""
    labels, units, channel = [], [], stream.desc().child("channels").child("channel")
    for _ in range(stream.channel_count()):
        labels.append(channel.child_value("label"))
        units.append(channel.child_value("unit"))
        channel = channel.next_sibling("channel")
    return labels, units


def _columns(labels: Sequence[str], layout: Layout) -> list[int]:
    """By name if the stream has all the map's names, and otherwise by place."""
    known = [label.strip().casefold() for label in labels]
    places = [known.index(n.casefold()) if n.casefold() in known else None for n in layout.names]
    if None not in places:
        return [place for place in places if place is not None]
    if len(labels) < layout.listed:
        raise WrongSetup.of_inputs(len(labels), layout.listed)
    if any(place not in (None, column) for place, column in zip(places, layout.used, strict=True)):
        raise WrongSetup(
            "The amplifier has other electrodes than the device is set up for.\n"
            f"Correct the map's inputs: the stream has {', '.join(labels)}."
        )
    return list(layout.used)


class LslOutlet(Outlet):
    def __init__(self, name: str, layout: Layout) -> None:
        pylsl = _library()
        stream = pylsl.StreamInfo(name, "EEG", layout.listed, layout.rate_hz, "float32", name)
        names, channels = dict(zip(layout.used, layout.names, strict=True)), stream.desc()
        channels = channels.append_child("channels")
        for column in range(layout.listed):
            channels.append_child("channel").append_child_value("label", names.get(column, ""))
        if layout.simulated:
            stream.desc().append_child_value("simulated", "true")
        self._outlet, self._layout = pylsl.StreamOutlet(stream), layout
        self._next_s = pylsl.local_clock()

    def has_listener(self) -> bool:
        return bool(self._outlet.have_consumers())

    def publish(self, microvolts: NDArray[np.float32], lost: NDArray[np.bool_]) -> None:
        times_s = self._next_s + np.arange(len(lost) + 1) / self._layout.rate_hz
        self._next_s = times_s[-1]
        if not lost.all():
            values = microvolts[~lost] / self._layout.gain()
            self._outlet.push_chunk(values.tolist(), times_s[:-1][~lost].tolist())


FORMAT = AmplifierFormat(
    LslConnection, outlet=LslOutlet, check=lambda name, layout: _library(), extra="lsl"
)
