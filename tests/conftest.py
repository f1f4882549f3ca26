import json
import os
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import settings

from edge_runtime.bundle import BundleFile
from tests.rig import ROOT, Cable, device_process, ictalink

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        reason = "the real EEG is not in ../shared/data"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """One `ictalink run` on twelve simulated minutes. Tests must not change its files."""
    folder = tmp_path_factory.mktemp("job")
    data, out = folder / "data", folder / "out"
    ictalink("data", "simulate", "--hours", 0.2, "--seed", 1, "--out", data)
    result = ictalink("run", data, "--out", out)
    report = json.loads((out / "report.json").read_text())
    record = report["data"]["test_records"][-1]
    return SimpleNamespace(
        data=data,
        out=out,
        stdout=result.stdout,
        report=report,
        bundle=out / "model.ictal",
        file=BundleFile.read(out / "model.ictal"),
        record=record,
        edf=data / "sim01" / f"{record}.edf",
    )


@pytest.fixture
def cable():
    with closing(Cable()) as cable:
        yield cable


@pytest.fixture
def device(cable, tmp_path):
    """A device process without a bundle, at the far end of `cable`."""
    with device_process(cable.device_port, tmp_path / "state") as process:
        yield process
