"""Make the ARM file tree that qemu lays over the host's, and the script that starts its Python."""

import os
import shlex
import shutil
from pathlib import Path

from hil_tests.targets.emulation.debian import host_architecture, unpack_packages
from hil_tests.targets.emulation.machines import PYTHON, Machine

_INTERPRETER = f"usr/lib/{PYTHON}-arm"


def provide_qemu(machine: Machine, folder: Path, work: Path) -> None:
    """Link to the host's qemu, or else fetch Debian's, which is static and so runs on any Linux."""
    static = f"{machine.qemu}-static"
    if found := shutil.which(static) or shutil.which(machine.qemu):
        (folder / "qemu").symlink_to(Path(found).absolute())
        return
    unpack_packages(["qemu-user-static"], host_architecture(), into=work / "qemu", work=work)
    (work / "qemu/usr/bin" / static).rename(folder / "qemu")


def build_root(machine: Machine, folder: Path, work: Path) -> None:
    """Fill `root` with Python and its standard library, and `site` with Debian's libraries."""
    root = folder / "root"
    packages = [PYTHON, "libstdc++6", *(f"python3-{name}" for name in machine.from_debian)]
    unpack_packages(packages, machine.debian_architecture, into=root, work=work)
    (root / "usr/bin" / PYTHON).rename(root / _INTERPRETER)
    for libraries in list(root.glob("usr/lib/python3*/dist-packages")):  # numpy is spread over two.
        shutil.copytree(libraries, folder / "site", symlinks=True, dirs_exist_ok=True)
        shutil.rmtree(libraries)
    _prune(root)
    _mend_links(root)
    (root / "etc/ld.so.cache").touch()  # Or an ARM host's own libraries would be found first.
    (root / "proc").mkdir()
    (root / "proc/cpuinfo").write_text(machine.cpuinfo(os.cpu_count() or 1))
    # Python finds its library by looking upwards from here, and so does a venv made from it.
    write_launcher(root / "usr/bin" / PYTHON, machine, folder, flags="-E -s")
    (root / "usr/bin/python3").symlink_to(PYTHON)


def write_launcher(path: Path, machine: Machine, folder: Path, *, flags: str) -> None:
    """With -0 the script is `sys.executable`, so child processes need no binfmt_misc."""
    root = folder / "root"
    qemu = shlex.join([str(folder / "qemu"), "-cpu", machine.cpu, "-L", str(root)])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        "#!/bin/sh\n"
        "unset OPENBLAS_CORETYPE LD_LIBRARY_PATH LD_PRELOAD\n"
        f'exec {qemu} -0 "$0" {shlex.quote(str(root / _INTERPRETER))} {flags} "$@"\n'
    )
    path.chmod(0o755)


def _prune(root: Path) -> None:
    """What exists here hides the host's file of that name, and ARM programs cannot be run."""
    unwanted = [path for path in root.iterdir() if path.name not in ("etc", "lib", "usr")]
    unwanted += [root / "usr" / name for name in ("bin", "sbin", "share/doc", "share/man")]
    for path in filter(Path.exists, unwanted):
        shutil.rmtree(path)


def _mend_links(root: Path) -> None:
    """Keep absolute links inside the tree, and do what update-alternatives does for BLAS."""
    for link in [path for path in root.rglob("*") if path.is_symlink()]:
        if (target := link.readlink()).is_absolute():
            link.unlink()
            link.symlink_to(os.path.relpath(root / target.relative_to("/"), link.parent))
    for name in ("blas", "lapack"):
        for library in root.glob(f"usr/lib/*/{name}/lib{name}.so.3"):
            (library.parents[1] / library.name).symlink_to(f"{name}/{library.name}")
