"""Run a bundle's self-test in a child process first, where a crash or a hang harms nobody.

Run as a module, this file is that child.
"""

import json
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.engines import engine_for, offered_providers
from edge_runtime.detection.onnx_providers import CPU, cache_folder
from edge_runtime.system.watchdog import allow_start_time
from firmware_bridge.errors import InputError

_CPU_PATIENCE_S, _GPU_PATIENCE_S = 120, 900  # TensorRT may build its engine for minutes.
_BEGUN, _PASSED, _REFUSED = "ictalink-begun", "ictalink-passed", "ictalink-refused "


def load_safely(
    file: BundleFile, engine: str, cache: Path, failed: Mapping[str, str] = {}
) -> LoadedModel:
    """The bundle on the best provider that passes its self-test, and is not among the `failed`."""
    faults, engine = dict(failed), engine_for(file, engine)
    for provider in (name for name in offered_providers(engine) if name not in failed):
        try:
            _probe(file, engine, provider, cache.absolute())
            model = LoadedModel(file, engine, provider=provider, cache=cache)
        except InputError as error:
            faults[provider] = str(error)
            # A cached engine may be from before a power cut or an upgrade of TensorRT.
            shutil.rmtree(cache_folder(cache, file.sha256), ignore_errors=True)
        else:
            model.fallback = " ".join(fault.splitlines()[0] for fault in faults.values()) or None
            return model
    raise InputError(faults[CPU])


def _probe(file: BundleFile, engine: str, provider: str, cache: Path) -> None:
    """Raises InputError if the bundle failed. A child that never got to it proves nothing."""
    patience_s = _CPU_PATIENCE_S if provider == CPU else _GPU_PATIENCE_S
    allow_start_time(2 * patience_s)
    task = json.dumps([file.origin, engine, provider, str(cache), patience_s])
    try:
        child = subprocess.run(
            [sys.executable, "-m", __name__, task],
            input=file.data,
            capture_output=True,
            cwd=Path(__file__).parents[2],
            timeout=patience_s + 10,
        )
    except (OSError, subprocess.TimeoutExpired):
        return
    lines = child.stdout.decode(errors="replace").splitlines()
    if _PASSED in lines or _BEGUN not in lines:
        return
    if -child.returncode in (signal.SIGINT, signal.SIGTERM):  # Someone is stopping the device.
        return
    for line in lines:
        if line.startswith(_REFUSED):
            raise InputError(json.loads(line.removeprefix(_REFUSED)))
    raise InputError(
        f"{file.origin} {_ending(child.returncode, patience_s)} in its self-test on the {engine} "
        f"engine's {provider} provider.\n"
        "Try another --engine, or make the bundle again with `ictalink quantize`."
    )


def _ending(code: int, patience_s: int) -> str:
    if -code == getattr(signal, "SIGALRM", None):
        return f"hung for {patience_s} s"
    return f"crashed ({signal.strsignal(-code) if code < 0 else f'exit code {code}'})"


def _main() -> None:
    origin, engine, provider, cache, patience_s = json.loads(sys.argv[1])
    data = sys.stdin.buffer.read()
    print(f"\n{_BEGUN}", flush=True)
    if sys.platform != "win32":
        signal.alarm(patience_s)  # It ends a hang in native code, even if the parent is gone.
    try:
        LoadedModel(BundleFile.parse(data, origin), engine, provider=provider, cache=Path(cache))
    except InputError as error:
        print(f"\n{_REFUSED}{json.dumps(str(error))}", flush=True)
    else:
        print(f"\n{_PASSED}", flush=True)


if __name__ == "__main__":
    _main()
