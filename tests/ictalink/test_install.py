"""The package as a user gets it: outside the checkout, with and without the extras."""

import importlib.metadata
import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.rig import ROOT, ictalink, write_patient

SITE = Path(sysconfig.get_path("purelib"))
BASE = [
    "numpy",
    "pyserial",
    "edfio",
    "tqdm",
    "ai-edge-litert",
    "flatbuffers",
    "typing_extensions",
    "packaging",
]
PIP = [sys.executable, "-m", "pip", "--quiet"]
# It ends by running the script in its arguments, which so need not import torch again.
JOB = """
import runpy, sys
import train, ictalink
ictalink.run("p", out="script", steps=60)
import quantize
assert train.MINE and quantize.MINE
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the working tree as it stands."""
    folder = tmp_path_factory.mktemp("repository")
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    git = ["git", f"--git-dir={folder / '.git'}", f"--work-tree={ROOT}", *identity]
    subprocess.run(["git", "init", "--quiet", folder], check=True)
    subprocess.run([*git, "add", "--all"], check=True, cwd=ROOT)
    subprocess.run([*git, "commit", "--quiet", "--no-gpg-sign", "-m", "tree"], check=True, cwd=ROOT)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built from a git URL, as pip does it for `pip install git+...`."""
    folder = tmp_path_factory.mktemp("wheel")
    options = ["--no-deps", "--no-build-isolation", "--no-cache-dir", "--wheel-dir", folder]
    subprocess.run([*PIP, "wheel", *options, f"git+{repository.as_uri()}"], check=True)
    return next(folder.glob("*.whl"))


def install(wheel, folder, distributions):
    """A new environment with the wheel, and links to those libraries of this one that are named."""
    venv.create(folder, symlinks=True)
    python = folder / "bin/python"
    subprocess.run(
        [*PIP, "--python", python, "install", "--no-deps", "--no-compile", wheel], check=True
    )
    link(folder, distributions)
    return folder / "bin"


def link(folder, distributions):
    (site,) = folder.glob("lib/*/site-packages")
    for name in {file.parts[0] for d in distributions for file in d.files} - {"..", "__pycache__"}:
        (site / name).symlink_to(SITE / name)


@pytest.mark.slow
def test_run_works_beside_a_users_own_train_and_quantize(wheel, tmp_path):
    libraries = [
        d for d in importlib.metadata.distributions(path=[str(SITE)]) if d.name != "ictalink"
    ]
    scripts = install(wheel, tmp_path / "venv", libraries)
    assert not {"train", "quantize"} & {path.name for path in tmp_path.glob("venv/lib/*/*/*")}
    write_patient(tmp_path / "p", {"p_1": (10, 30), "p_2": (20, 35)})
    for name in ("train", "quantize"):
        (tmp_path / f"{name}.py").write_text("MINE = True")
    (tmp_path / "job.py").write_text(JOB)
    command = scripts / "ictalink", "run", "p", "--steps=60", "--out", "command"
    ictalink("job.py", *command, command=scripts / "python", cwd=tmp_path)
    ictalink("-m", "ictalink", "data", "inspect", "p", command=scripts / "python", cwd=tmp_path)
    for out in ("command", "script"):
        assert json.loads((tmp_path / out / "report.json").read_text())["events"]["detected"] == 1


def test_each_install_does_its_job_and_names_the_extra_for_the_rest(wheel, job, tmp_path):
    scripts = install(wheel, tmp_path / "venv", map(importlib.metadata.distribution, BASE))
    base = {"command": scripts / "ictalink", "cwd": tmp_path}
    detect = "detect", job.edf, "--bundle", job.bundle, "--out", "events.tsv"
    replay = "replay", job.data, "--bundle", job.bundle, "--out", "out"
    ictalink(*detect, **base)
    small = ROOT / "tests/released/2/compact.ictal"
    tune = "tune", job.bundle, job.data, "--out", "tuned.ictal"
    ictalink("export", small, "--out", "exported", **base)
    stream = f"import ictalink; d = ictalink.Detector({str(small)!r}, ['T7', 'P7', 'O1'], 250); "
    stream += "assert len(d.push([range(500)] * 3)) == 2"
    ictalink("-c", stream, command=base["command"].with_name("python"), cwd=tmp_path)
    ictalink("bench", "--bundle", small, "--repeats", 1, "--json", "bench.json", **base)
    figures = json.loads((tmp_path / "bench.json").read_text())
    assert {row["pipeline"] for row in figures["rows"]} >= {"ictalink", "engine_floor"}
    assert {row["engine"] for row in figures["skipped"]} == {"onnx", "torch"}
    for extra, command in (
        ("onnx", (*detect, "--engine", "onnx")),
        ("harness", replay),
        ("harness", tune),
        ("train", ("run", "--out", "out")),
        ("train", ("quantize", "x", "--out", "y")),
    ):
        assert f"-m pip install 'ictalink[{extra}]'" in ictalink(*command, code=2, **base).stderr

    harness = "jinja2", "markupsafe", "timescoring"
    link(tmp_path / "venv", map(importlib.metadata.distribution, harness))
    ictalink(*replay, **base)
    ictalink(*tune, **base)


def test_help_imports_neither_numpy_nor_torch():
    imports = ictalink(
        "-X", "importtime", "-m", "ictalink", "--help", command=sys.executable
    ).stderr
    assert "ictalink.cli" in imports
    assert "numpy" not in imports and "torch" not in imports
