import numpy as np
import pytest

from ictalink_train.data.electrodes import PRESETS
from ictalink_train.papers import espinosa
from ictalink_train.papers.methods.corpus import open_corpus
from ictalink_train.papers.methods.splits import held_out_thirds
from ictalink_train.papers.methods.windows import cut
from tests.rig import write_edf, write_patient


@pytest.mark.parametrize(("hz", "plane"), [(4, 0), (16, 1), (75, 2), (60, None)])
@pytest.mark.parametrize("kind", espinosa.INPUTS)
def test_a_rhythm_reaches_only_its_band_and_mains_hum_none(kind, hz, plane):
    source = espinosa.INPUTS[kind]
    time = np.arange(source.lead + 256) / 256
    planes = source.compute(np.float32([500 + 100 * np.sin(2 * np.pi * hz * time)]))[0]
    heights_uv = planes.max(axis=0) if kind == "time" else np.exp(planes[hz - 1]) - 3
    assert heights_uv == pytest.approx([100 * (plane == each) for each in range(3)], abs=6)


def test_tuh_is_read_on_the_tcp_montage_by_sessions_and_without_the_first_minute(tmp_path):
    electrodes = {name for channel in PRESETS["tcp"] for name in channel.split("-")}
    for name, seconds, labels in (
        ("s001_t000.csv_bi", 300, "TERM,70.0000,80.0000,seiz,1.0000"),
        ("s001_t001.csv_bi", 20, "TERM,5.0000,10.0000,seiz,1.0000"),
        ("s002_t000.tse", 20, "version = tse_v1.0.0\n\n5.0000 10.0000 fnsz 1.0000"),
    ):
        path = tmp_path / f"edf/train/aaaaaaac/{name[:4]}_2002/01_tcp_ar/aaaaaaac_{name}"
        signals = {f"EEG {electrode}-REF": np.zeros(250 * seconds) for electrode in electrodes}
        write_edf(path.with_suffix(".edf"), signals, 250)
        path.write_text(labels + "\n")
    corpus = open_corpus(tmp_path, tmp_path, montage=espinosa.PAPER.montage)
    assert [len(part.sources) for part in held_out_thirds(corpus)] == [2, 1]
    windows = cut(corpus, espinosa.labels_of)
    assert (windows["start_s"][0], len(windows), windows["label"].sum()) == (60, 280, 20)
    assert espinosa.INPUTS["time"].read(corpus, windows[:1]).shape == (1, 22, 256, 3)


@pytest.mark.slow
def test_the_pooled_model_is_tested_inside_and_outside_its_pool(tmp_path, reproduce, shorten):
    shorten(espinosa, 12)
    for patient in "abc":
        records = {f"{patient}_{n}": (5, 15) for n in range(1 if patient == "c" else 2)}
        write_patient(tmp_path / "data" / patient, records, length_s=20)
    report = reproduce("espinosa", tmp_path / "data")
    summary, patients = (table["rows"] for table in report["tables"].values())
    assert [row["published_f1"] for row in summary] == [0.437, 0.444, 0.857, 0.654, 0.838]
    pooled = [row for row in patients if row["case"] == "pooled"]
    assert [row["trained_on"] for row in pooled] == ["yes", "yes", "no"]
    assert all(row["held_out_f1"] > 0.9 for row in pooled)
    assert [skip["experiment"] for skip in report["skipped"]] == ["per-patient training for c"]


@pytest.mark.slow
def test_every_case_runs_on_three_simulated_patients(cohort, reproduce, shorten, monkeypatch):
    shorten(espinosa, 1)
    monkeypatch.setattr(espinosa, "_MOST_TRAINED", 5)
    monkeypatch.setattr(espinosa, "_MOST_TESTED", 3)
    report = reproduce("espinosa", cohort, channels="F7-T7")
    rows = report["tables"]["patients"]["rows"]
    assert len(rows) == 3 * 3 + 3 and not report["skipped"]
    assert all(row["held_out_recall"] is not None for row in rows)
