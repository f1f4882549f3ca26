"""The three classes of zhou3, from the labels to the report."""

from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

import ictalink
from edge_runtime import InputError
from edge_runtime.bundle.file import BundleFile
from ictalink.cli import build_parser
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.stages import stages_of
from ictalink_train.fitting.splits import make_split
from tests.rig import ROOT, write_edf, write_patient


@pytest.mark.parametrize(("later_s", "reached"), [(40, 10), (45, 5), (3600, 0), (0, 0)])
def test_the_span_reaches_into_the_record_before_as_far_as_the_clocks_say(
    tmp_path, later_s, reached
):
    folder = write_patient(tmp_path / "p", {"p_1": None, "p_2": (5, 15)})
    for name, start_s in (("p_1", 0), ("p_2", later_s)):
        edf = edfio.read_edf((folder / f"{name}.edf").read_bytes())
        start = datetime(2020, 1, 1, 23, 59, 50) + timedelta(seconds=start_s)
        edf.startdate, edf.starttime = start.date(), start.time()
        edf.write(folder / f"{name}.edf")
    records = make_split(Dataset.find(folder), patient=None, test_records=[]).train
    first, second = stages_of(records, 15)
    assert first.tolist() == [0] * (40 - reached) + [1] * reached
    assert second.tolist() == [1] * 5 + [2] * 10 + [0] * 25
    assert not stages_of(records[:1], 15)[0].any()  # A held-out seizure labels nothing.


@pytest.mark.slow
def test_a_preictal_sign_is_learnt_and_reported_and_raises_no_alarm(tmp_path):
    folder = write_patient(tmp_path / "p", {"p_1": (30, 38), "p_2": (30, 38)})
    rng, time = np.random.default_rng(0), np.arange(40 * 256) / 256
    hz = np.select([time < 20, time < 30, time < 38], [0, 18, 4])
    for name in ("p_1", "p_2"):
        signal = rng.normal(0, 20, len(time)) + 150 * np.sin(2 * np.pi * hz * time)
        write_edf(folder / f"{name}.edf", {"C3-P3": signal})
    report = ictalink.run(folder, out=tmp_path / "out", model="zhou3", preictal_s=10)
    assert report["research"]["confusion"] == [[22, 0, 0], [0, 10, 0], [0, 0, 8]]
    assert report["windows"]["specificity"] == report["events"]["sensitivity"] == 1
    assert report["records"][0]["seizures"][0]["delay_s"] > 0
    assert report["parity"]["windows_differing"] == 0
    assert "Research result, never a warning" in (tmp_path / "out/report.html").read_text()
    assert BundleFile.read(tmp_path / "out/model.ictal").bundle.spec.preictal_s == 10


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        *(
            (command, [], "compact has no preictal output")
            for command in ("run", "train", "evaluate")
        ),
        ("train", ["--from", ROOT / "tests/released/2/zhou3.ckpt"], "a preictal span of 10 s"),
    ],
)
def test_a_span_that_would_do_nothing_is_refused(tmp_path, command, options, cause):
    folder = write_patient(tmp_path / "p", {f"p_{n}": (10, 30) for n in range(3)})
    line = [command, folder, *options, "--preictal-s", 60, "--out", tmp_path / "out"]
    options = vars(build_parser().parse_args(map(str, line)))
    with pytest.raises(InputError, match=cause):
        options.pop("command").function(**options)
