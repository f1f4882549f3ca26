"""Tell the user which optional install a command needs."""

import shlex
import sys
from importlib.util import find_spec

from firmware_bridge.errors import InputError

_MODULES = {
    "alerts": ("apprise", "gpiozero"),
    "brainflow": ("brainflow",),
    "formats": ("mne", "python_calamine"),
    "lsl": ("pylsl",),
    "onnx": ("onnxruntime",),
    "harness": ("jinja2", "timescoring"),
    "papers": ("antropy", "huggingface_hub", "pywt", "safetensors"),
    "train": (
        *("torch", "brevitas", "onnx", "onnxruntime", "jinja2", "timescoring"),
        *("dask", "distributed", "scipy", "sklearn"),
    ),
}


def has_extra(extra: str) -> bool:
    return all(map(find_spec, _MODULES[extra]))


def require_extra(extra: str, purpose: str) -> None:
    missing = [module for module in _MODULES[extra] if find_spec(module) is None]
    if missing:
        raise InputError(
            f"{purpose} needs the {extra} extra (missing: {', '.join(missing)}). "
            + install_advice(f"ictalink[{extra}]")
        )


def install_advice(*requirements: str) -> str:
    return "Install it with:\n  " + shlex.join(
        [sys.executable, "-m", "pip", "install", *requirements]
    )
