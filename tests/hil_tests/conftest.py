from dataclasses import replace

import numpy as np
import pytest

import ictalink
from edge_runtime.bundle.file import BundleFile
from tests.rig import ROOT, saved, variant, without_child, write_edf, write_patient


@pytest.fixture
def flaw(tmp_path, monkeypatch):
    """Makes the devices that start from now on run some code first."""

    def install(code):
        monkeypatch.setenv("PYTHONPATH", without_child(tmp_path / "flaw", code)["PYTHONPATH"])

    return install


@pytest.fixture
def bench(small, tmp_path, quick_devices):
    """Replays a minute of two channels of noise, through the Python API."""
    bundle = saved(small, tmp_path / "small.ictal")
    channels = small.bundle.spec.front_end.channels

    def run(length_s=60, records=("p_1",), **options):
        data = write_patient(tmp_path / "p", dict.fromkeys(records), channels, length_s=length_s)
        return ictalink.replay(data, **{"bundle": bundle, "out": tmp_path / "out", **options})

    return run


@pytest.fixture
def staged(tmp_path, quick_devices):
    """Replays records in which the test decides where the alarms and the labels are.

    The bundle raises an alarm 3 s into a 4 Hz rhythm, and drops it 7 s after its end.
    """

    def write(rhythms, labels, length_s=120, records=("p_1",), patient="p"):
        folder, time_s = tmp_path / "data" / patient, np.arange(length_s * 256) / 256
        rhythm = (
            150 * np.sin(8 * np.pi * time_s) * sum((a <= time_s) & (time_s < b) for a, b in rhythms)
        )
        rng, lines = np.random.default_rng(0), []
        for name in records:
            signals = {c: rng.normal(0, 20, len(time_s)) + rhythm for c in ("F7-T7", "T7-P7")}
            write_edf(folder / f"{name}.edf", signals)
            lines += [f"File Name: {name}.edf", f"Number of Seizures in File: {len(labels)}"]
            for start_s, end_s in labels:
                lines += [
                    f"Seizure Start Time: {start_s} seconds",
                    f"Seizure End Time: {end_s} seconds",
                ]
        (folder / f"{patient}-summary.txt").write_text("\n".join(lines) + "\n")
        return folder

    def run(rhythms=((40, 70),), labels=None, length_s=120, records=("p_1",), limits="", **options):
        data = write(rhythms, rhythms if labels is None else labels, length_s, records)
        if limits:
            (path := tmp_path / "budget.toml").write_text(limits)
            options["budget"] = path
        return ictalink.replay(data, **{"bundle": run.bundle, "out": run.out, **options})

    def bundle_for(patient):
        file = BundleFile.read(run.bundle)
        spec = replace(
            file.bundle.spec, training=replace(file.bundle.spec.training, patient=patient)
        )
        (tmp_path / "bundles").mkdir(exist_ok=True)
        return saved(variant(file, spec=spec), tmp_path / "bundles" / f"{patient}.ictal")

    run.bundle_for = bundle_for
    run.write, run.out, run.bundle = write, tmp_path / "out", ROOT / "tests/released/2/plot2d.ictal"
    return run
