"""A script for a new release on the board: `ENGINE RELEASE [BUNDLE STATE]`.

It loads the device program and its settings, then tests the bundle and the one that the state has
in use.
"""

import sys
from importlib import import_module
from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.engines import choose_engine
from edge_runtime.features.montage import find_channels
from edge_runtime.updating.slots import DeviceState
from edge_runtime.wearing.acquisition.input_map import InputMap, read_map
from firmware_bridge.amplifiers import find_format
from firmware_bridge.errors import IctalinkError, InputError
from ictalink.provisioning.manifest import ALERTS, BUNDLE, MAP, Manifest

_ENGINE_MODULES = {"litert": "ai_edge_litert.interpreter", "onnx": "onnxruntime"}


def main(engine: str, release: str, bundle: str | None = None, state: str | None = None) -> None:
    for module in ("ictalink.cli", "edge_runtime.device.program", _ENGINE_MODULES[engine]):
        import_module(module)
    inputs = _load_worn_parts(Path(release))
    if bundle is None or state is None:
        return
    LoadedModel(first := BundleFile.read(Path(bundle)), choose_engine(engine))
    print(f"The self-test passed on the {engine} engine.")
    if flashed := _in_use(Path(state)):
        LoadedModel(flashed, choose_engine(engine))
        print(f"So did that of the bundle in use, {flashed.sha256[:12]}.")
    if inputs and (detector := flashed or (first if Path(bundle).name == BUNDLE else None)):
        require_inputs(detector, inputs)


def require_inputs(file: BundleFile, inputs: InputMap) -> None:
    try:
        find_channels(file.bundle.spec.front_end.channels, inputs.signal.channels)
    except ValueError as error:
        raise InputError(
            f"{file.origin} would have no input: the amplifier {error}.\n"
            "Correct --amplifier-map, or train a model on those channels, with --channels."
        ) from error


def _load_worn_parts(release: Path) -> InputMap | None:
    if (worn := Manifest.read(release).worn) is None:
        return None
    import_module("edge_runtime.device.wearable")
    if worn.has_pins:
        import_module("gpiozero")
    if worn.has_alerts:
        from edge_runtime.wearing.alerts import read_alert_settings

        read_alert_settings(release / ALERTS)
    inputs = read_map(release / MAP, worn.format)
    find_format(worn.format).check(worn.amplifier, inputs.layout)
    return inputs


def _in_use(state: Path) -> BundleFile | None:
    """A damaged slot is no fault of the new release, and must not bar a repair."""
    try:
        return DeviceState(state).load() if state.is_dir() else None
    except InputError as error:
        print(f"warning: the bundle in use was not tested: {error}")
        return None


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (IctalinkError, ImportError) as error:
        sys.exit(str(error))
