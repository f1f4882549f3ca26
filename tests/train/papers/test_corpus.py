import datetime
import zipfile

import edfio
import numpy as np
import pytest
import scipy.io

from edge_runtime import InputError
from ictalink_train.data.stages import Stage
from ictalink_train.papers.methods.classifier import cross_validate, estimate
from ictalink_train.papers.methods.corpus import open_corpus
from ictalink_train.papers.methods.findings import Unsupported
from ictalink_train.papers.methods.metrics import against_the_rest
from ictalink_train.papers.methods.splits import held_out_thirds, random_folds, record_folds
from ictalink_train.papers.methods.windows import Input, cut, windows_at
from ictalink_train.papers.published import WEI_MATRICES
from tests.eeg_forms import csv_text, noise
from tests.rig import write_edf, write_patient

SAMPLES = Input(lambda window: window)


def write_segments(folder, numbers=(1, 2)):
    """A 10 Hz wave whose height in µV is 100 times the segment's number."""
    for stage in ("interictal", "preictal", "ictal"):
        (folder / stage).mkdir(parents=True)
        for number in numbers:
            wave = 100 * number * np.sin(2 * np.pi * 10 * np.arange(1024) / 200)
            scipy.io.savemat(folder / stage / f"{stage}{number}.mat", {stage: wave[:, None]})
    return folder


def set_clocks(folder, starts_s):
    for path, start_s in zip(sorted(folder.glob("*.edf")), starts_s, strict=True):
        edf = edfio.read_edf(path.read_bytes())
        edf.startdate, edf.starttime = (
            datetime.date(2020, 1, 1),
            datetime.time(*divmod(start_s // 60, 60), start_s % 60),
        )
        edf.write(path)


def test_delhi_segments_are_read_from_a_folder_or_a_zip_with_their_stage_and_rate(tmp_path):
    folder = write_segments(tmp_path / "delhi")
    with zipfile.ZipFile(archive := tmp_path / "delhi.zip", "w") as files:
        for file in folder.rglob("*.mat"):
            files.write(file, f"EEG Epilepsy Datasets/{file.relative_to(folder)}")
    for path in (folder, archive):
        corpus = open_corpus(path, tmp_path)
        windows = cut(corpus, lambda source: source.stages)
        assert windows["label"].tolist() == [0] * 10 + [1] * 10 + [2] * 10
        amplitudes = np.abs(np.fft.rfft(SAMPLES.read(corpus, windows[[2, 7]])[:, 0])) / 128
        assert amplitudes[:, 10] == pytest.approx([100, 200], rel=0.02)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("ictal/ictal1.mat", b"not MATLAB", "ictal1.mat in .* is not a MAT file"),
        ("ictal/ictal1.mat", np.zeros(100), "does not hold 1024 samples"),
        ("ictal/ictal1.mat", np.full(1024, np.nan), "does not hold 1024 samples"),
        ("preictal/ictal1.mat", np.zeros(1024), "ictal1.mat twice"),
    ],
)
def test_a_bad_segment_is_named(tmp_path, name, content, cause):
    path = write_segments(tmp_path / "delhi") / name
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        scipy.io.savemat(path, {"x": content})
    with pytest.raises(InputError, match=cause):
        open_corpus(tmp_path / "delhi", tmp_path)


def test_a_preictal_span_crosses_records_which_are_then_held_out_together(tmp_path):
    write_patient(folder := tmp_path / "p", {"p_1": None, "p_2": (10, 20), "p_3": (30, 40)})
    set_clocks(folder, [0, 40, 7200])
    corpus = open_corpus(folder, tmp_path, preictal_s=15)
    first, second, third = ("".join(map(str, source.stages)) for source in corpus.sources)
    assert (first, second) == ("0" * 35 + "1" * 5, "1" * 10 + "2" * 10 + "0" * 20)
    assert third == "0" * 15 + "1" * 15 + "2" * 10
    parts = [[s.recording.name for s in part.sources] for part in held_out_thirds(corpus)]
    assert parts == [["p_1", "p_2"], ["p_3"]]


def test_only_eeg_over_an_hour_from_every_seizure_is_distant(tmp_path):
    write_patient(folder := tmp_path / "p", {"p_1": (10, 20), "p_2": None})
    set_clocks(folder, [0, 3600])
    near, far = (source.distant for source in open_corpus(folder, tmp_path).sources)
    assert not near.any() and far.tolist() == [False] * 20 + [True] * 20


def test_records_too_short_for_the_span_have_no_preictal_stage(tmp_path):
    write_patient(tmp_path / "p", {"p_1": (10, 20)})
    corpus = open_corpus(tmp_path / "p", tmp_path, preictal_s=1800)
    assert [corpus.seconds(stage) for stage in Stage] == [30, 0, 10]
    with pytest.raises(Unsupported, match="two records"):
        held_out_thirds(corpus)


def test_csv_signals_are_read_at_the_rate_given(tmp_path):
    (folder := tmp_path / "p").mkdir()
    (folder / "p_1.csv").write_text(csv_text(noise(seconds=10)))
    (folder / "seizures.csv").write_text("record,start,end\np_1,4,9\n")
    corpus = open_corpus(folder, tmp_path, rate_hz=128)
    assert [corpus.seconds(stage) for stage in Stage] == [15, 0, 5]


def test_a_window_holds_its_own_samples_after_its_lead(tmp_path):
    write_patient(tmp_path / "p", {"p_1": None})
    write_edf(tmp_path / "p/p_1.edf", {"C3-P3": np.arange(40 * 256) / 10})
    windows = windows_at(0, np.array([2.5, 29.5, 31]), 2, 0)
    got = Input(lambda x: x[0], lead=64).read(open_corpus(tmp_path / "p", tmp_path), windows)
    for start_s, samples in zip(windows["start_s"], got, strict=True):
        assert 10 * samples == pytest.approx(256 * start_s + np.arange(-64, 512), abs=0.1)


def test_every_window_is_tested_once_and_never_by_a_model_that_saw_it(tmp_path):
    write_patient(tmp_path / "p", {f"p_{n}": (10, 30) for n in range(4)})
    corpus = open_corpus(tmp_path / "p", tmp_path)
    windows = cut(corpus, lambda source: source.seizure_labels())

    def remember(seen, labels):
        return lambda tested: np.isin(tested, seen).astype(int)

    at_random = random_folds(windows, 6, np.random.default_rng(0))
    for folds, identity, recognised in (
        (at_random, np.arange(len(windows)), 0),
        (at_random, windows["source"], 80),
        (record_folds(corpus, windows, 6), windows["source"], 0),
    ):
        matrix = cross_validate(remember, identity, windows["label"], folds)
        assert matrix.tolist() == [[80 - recognised, recognised]] * 2


def test_a_sample_of_each_class_stands_for_the_whole_class(tmp_path):
    write_patient(tmp_path / "p", {"p_1": (10, 14)})
    corpus = open_corpus(tmp_path / "p", tmp_path)
    windows, rng = cut(corpus, lambda s: s.seizure_labels()), np.random.default_rng(0)
    matrix = estimate(lambda x: np.ones(len(x), int), corpus, windows, SAMPLES, most=5, rng=rng)
    assert against_the_rest(matrix)["precision"] == pytest.approx(4 / 40)


def test_the_measures_give_weis_printed_row_from_its_matrix():
    found = against_the_rest(WEI_MATRICES["3D CNN"], 1)
    printed = {"accuracy": 0.9257, "specificity": 0.9415, "sensitivity": 0.894}
    assert {key: found[key] for key in printed} == pytest.approx(printed, abs=1e-4)
    assert against_the_rest(np.array([[5, 0], [0, 0]]))["sensitivity"] is None
