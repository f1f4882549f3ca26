"""Ictalink: EEG seizure detection on a wearable's board, measured there.

The names in `__all__` are the whole Python API, one function for each command, and `Detector`.
Every other module of this distribution is internal.
"""

from firmware_bridge.errors import CheckError, IctalinkError, InputError, LinkError
from ictalink.commands.board import assign, flash, logs, new_key, ports, rollback, status
from ictalink.commands.bundles import pack, show
from ictalink.commands.data import fetch_data, inspect_data, simulate_data
from ictalink.commands.detection import bench, detect, tune
from ictalink.commands.device import device
from ictalink.commands.evaluation import evaluate, reproduce
from ictalink.commands.model import build_starter, export, quantize, train
from ictalink.commands.replay import compare, replay
from ictalink.commands.run import run
from ictalink.commands.setup import doctor, emulate, provision
from ictalink.commands.wearing import amplifier, collect, pair
from ictalink.streaming import Decision, Detector
from ictalink.version import __version__

__all__ = [
    "CheckError",
    "Decision",
    "Detector",
    "IctalinkError",
    "InputError",
    "LinkError",
    "__version__",
    "amplifier",
    "assign",
    "bench",
    "build_starter",
    "collect",
    "compare",
    "detect",
    "device",
    "doctor",
    "emulate",
    "evaluate",
    "export",
    "fetch_data",
    "flash",
    "inspect_data",
    "logs",
    "new_key",
    "pack",
    "pair",
    "ports",
    "provision",
    "quantize",
    "replay",
    "reproduce",
    "rollback",
    "run",
    "show",
    "simulate_data",
    "status",
    "train",
    "tune",
]
