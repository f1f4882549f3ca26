"""Whether the engine loads and computes. It is tried in a child, since a wrong build can crash."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from edge_runtime.bundle.file import BUNDLE
from edge_runtime.doctor.check import Check, found

_PATIENCE_S = 600  # TensorRT builds its engine at the first load.
_ADVICE = "Install the engine's build for this CPU and Python, or try another --engine."


def engine_checks(engine: str, bundle: Path | None, state: Path, *, jetson: bool) -> list[Check]:
    request = {"engine": engine, "state": str(state.absolute()), "jetson": jetson}
    request["bundle"] = bundle and str(BUNDLE.locate(bundle).absolute())
    command = [sys.executable, "-B", "-m", "edge_runtime.doctor.engine_child", json.dumps(request)]
    try:
        # From the root folder, where no module of the user's can hide one of ours.
        child = subprocess.run(command, cwd=os.sep, capture_output=True, timeout=_PATIENCE_S)
        output, fault = child.stdout, _fault(child)
    except subprocess.TimeoutExpired as error:
        output, fault = error.stdout or b"", f"gave no answer in {_PATIENCE_S} s"
    lines = output.decode(errors="replace").splitlines()
    checks: list[Check] = [json.loads(line) for line in lines if line.startswith('{"name"')]
    if fault:
        done = {check["name"] for check in checks}
        steps = ("engine", "providers", "self-test") if jetson else ("engine", "self-test")
        name = next((step for step in steps if step not in done), "engine exit")
        checks.append(found(name, "fail", f"the engine's process {fault}", _ADVICE))
    return checks


def _fault(child: "subprocess.CompletedProcess[bytes]") -> str | None:
    if child.returncode < 0:
        return f"was killed by signal {-child.returncode} ({signal.strsignal(-child.returncode)})"
    if child.returncode > 0:
        last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        return f"exited with code {child.returncode} ({last})"
    return None
