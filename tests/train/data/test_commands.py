"""Recordings that need more than their folder's name, through the commands."""

import numpy as np
import pytest

import ictalink
from tests.eeg_forms import write
from tests.rig import write_edf

RATE_HZ = 256


def eeg(seed, seconds=60):
    """Two channels of noise, with a rhythm from 20 to 40 s."""
    time_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    rhythm = 150 * np.sin(2 * np.pi * 5 * time_s) * ((time_s >= 20) & (time_s < 40))
    return np.random.default_rng(seed).normal(0, 20, (2, len(time_s))) + rhythm


@pytest.mark.slow
def test_a_folder_laid_out_as_seizeit2_goes_through_run_with_a_bad_record_in_it(tmp_path, caplog):
    head = "onset\tduration\teventType\tlateralization\tvigilance\n0\t3\timpd\tn/a\tn/a\n"
    for run in range(1, 5):
        stem = f"data/sub-007/ses-01/{{0}}/sub-007_ses-01_task-szMonitoring_run-0{run}_{{1}}"
        row = f"20\t{4000 if run == 2 else 20}\tsz_foc_ia_nm\tleft\tasleep\n"
        write(tmp_path, {stem.format("eeg", "events.tsv"): head + row})
        channels = dict(zip(("BTEleft SD", "CROSStop SD"), eeg(run), strict=True))
        write_edf(tmp_path / stem.format("eeg", "eeg.edf"), channels)
        for sensor in ("ecg", "emg", "mov"):
            write_edf(tmp_path / stem.format(sensor, f"{sensor}.edf"), {"SD": eeg(0, 2)[0]})
    report = ictalink.run(tmp_path / "data", model="zhou", steps=60, out=tmp_path / "out")
    assert report["model"]["channels"] == ["BTEleft SD", "CROSStop SD"]
    assert (len(report["data"]["train_records"]), report["events"]["detected"]) == (2, 1)
    assert "run-02_eeg is left out" in caplog.text


@pytest.mark.slow
def test_quantize_reads_the_test_records_as_train_was_told_to(tmp_path):
    for name in "abc":
        rows = "".join(f"{a:.2f},{b:.2f}\n" for a, b in eeg(ord(name)).T)
        write(tmp_path, {f"data/{name}.csv": rows})
    sheet = "record,start,end,type\n" + "".join(f"{name},20,40,Xq\n" for name in "abc")
    write(tmp_path, {"data/labels.csv": sheet, "map": 'rate_hz = 256\ninputs = ["C3", "C4"]'})
    options = {"map": tmp_path / "map", "seizure_label": "Xq", "test_records": "c"}
    ictalink.train(tmp_path / "data", model="zhou", steps=60, out=tmp_path / "ckpt", **options)
    (tmp_path / "map").unlink()

    scores = ictalink.quantize(tmp_path / "ckpt", out=tmp_path / "bundle")
    assert (scores["windows_from"], scores["int8"]["count"]) == ("test records", 60)
