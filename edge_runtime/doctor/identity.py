"""What the machine is: its board, its system and Python, and its CPU's vector instructions."""

import platform
import re
import struct

from edge_runtime.doctor.check import Check, found
from edge_runtime.system.machine import Machine

# The names in /proc/cpuinfo. A 64-bit ARM kernel says asimd where a 32-bit one says neon.
_VECTORS = {"neon": "NEON", "asimd": "NEON", "avx2": "AVX2"}
_INT8 = {"asimddp": "int8 dot product", "i8mm": "int8 matrix product", "avx512_vnni": "VNNI"}


def identity_checks(machine: Machine) -> list[Check]:
    return [_board(machine), _system(machine), _cpu(machine)]


def _board(machine: Machine) -> Check:
    if not machine.model:
        return found("board", "unknown", "no device tree names this machine")
    if machine.is_pi or machine.is_jetson:
        return found("board", "pass", machine.model)
    return found("board", "unknown", f"{machine.model} is neither a Raspberry Pi nor a Jetson")


def _system(machine: Machine) -> Check:
    bits = 8 * struct.calcsize("P")
    python = f"{bits}-bit Python {platform.python_version()} on {platform.machine()}"
    name = re.search(r'^PRETTY_NAME="?([^"\n]+)', machine.read("/etc/os-release"), re.MULTILINE)
    if name is None:
        return found("system", "unknown", f"a system without /etc/os-release, {python}")
    if bits == 32 and platform.machine() == "aarch64":
        return found(
            "system",
            "warn",
            f"{name[1]}, {python}: pip takes it for a 64-bit system, and picks the wrong engine",
            "Install a 64-bit system, or boot a 32-bit kernel.",
        )
    return found("system", "pass", f"{name[1]}, {python}")


def _cpu(machine: Machine) -> Check:
    line = re.search(r"^(?:Features|flags)\s*:(.*)", machine.read("/proc/cpuinfo"), re.MULTILINE)
    if line is None:
        return found("cpu", "unknown", "/proc/cpuinfo lists no features")
    flags = set(line[1].split())
    if not flags & _VECTORS.keys():
        advice = "The engines may be slow, or not start. Measure this machine with a replay."
        return found("cpu", "warn", "neither NEON nor AVX2", advice)
    offered = [f"{text} ({flag})" for flag, text in (_VECTORS | _INT8).items() if flag in flags]
    if not flags & {"avx2", "asimddp"}:
        offered.append("no int8 dot product")
    return found("cpu", "pass", ", ".join(offered))
