"""The emulated machines. Both run Debian 12, the base of Raspberry Pi OS Bookworm."""

from dataclasses import dataclass

from firmware_bridge.errors import InputError

DEBIAN_RELEASE = "bookworm"
GLIBC = "2.36"
PYTHON_VERSION = "3.11"
PYTHON = f"python{PYTHON_VERSION}"


@dataclass(frozen=True)
class Machine:
    """`machine` is as `uname -m` prints it. `from_debian` names the libraries without a wheel."""

    name: str
    machine: str
    debian_architecture: str
    qemu: str
    cpu: str
    cpu_part: int
    cpu_architecture: int
    cpu_features: str
    engines: tuple[str, ...]
    extras: tuple[str, ...] = ()
    from_debian: tuple[str, ...] = ()

    def cpuinfo(self, cores: int) -> str:
        """/proc/cpuinfo as this CPU's kernel writes it. The engines crash on the host's."""
        return "".join(
            f"processor\t: {core}\nFeatures\t: {self.cpu_features}\nCPU implementer\t: 0x41\n"
            f"CPU architecture: {self.cpu_architecture}\nCPU variant\t: 0x0\n"
            f"CPU part\t: {self.cpu_part:#x}\nCPU revision\t: 0\n\n"
            for core in range(cores)
        )


_AARCH64 = Machine(
    name="qemu-aarch64",
    machine="aarch64",
    debian_architecture="arm64",
    qemu="qemu-aarch64",
    cpu="cortex-a72",
    cpu_part=0xD08,
    cpu_architecture=8,
    cpu_features="fp asimd evtstrm crc32 cpuid",
    engines=("ai_edge_litert.interpreter", "onnxruntime"),
    extras=("onnx",),
)
_ARMV7 = Machine(
    name="qemu-armv7",
    machine="armv7l",
    debian_architecture="armhf",
    qemu="qemu-arm",
    cpu="cortex-a15",
    cpu_part=0xC0F,
    cpu_architecture=7,
    cpu_features="half thumb fastmult vfp edsp neon vfpv3 tls vfpv4 idiva idivt vfpd32 lpae",
    engines=("tflite_runtime.interpreter",),
    from_debian=("cryptography", "numpy"),
)
TARGETS = {machine.name: machine for machine in (_AARCH64, _ARMV7)}


def machine_named(name: str) -> Machine:
    if name not in TARGETS:
        raise InputError(f"there is no emulated target {name!r}.\nChoose {' or '.join(TARGETS)}.")
    return TARGETS[name]
