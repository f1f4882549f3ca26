import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from edge_runtime.features.front_end import FrontEnd
from ictalink_train.data.dataset import Dataset
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.models import MODELS, compact, find_model
from ictalink_train.models.augmentation import BandAugmentation
from tests.rig import ROOT, write_patient

CHANNELS = ("F7-T7", "T7-P7", "C3-P3")


def recording_in(folder):
    return Dataset.find(folder).usable()[0]


@pytest.fixture
def folder(tmp_path):
    return write_patient(tmp_path / "p", {"p_1": (10, 30)}, CHANNELS, rate_hz=200)


@pytest.mark.parametrize("name", MODELS)
def test_cached_features_of_a_few_channels_are_the_boards(folder, tmp_path, name):
    recording, spec = recording_in(folder), find_model(name).front_end(("C3-P3", "F7-T7"))
    board = FrontEnd(spec, recording.file.signal).push(recording.file.read(0, 8000))
    cached = FeatureStore(tmp_path / "cache", CHANNELS).open(recording, spec).batches()
    expected = np.stack([features for _, features in board])
    # Frames are stored in 16 bits, and a difference of two keeps their rounding.
    rounding = 0.005 if spec.means_s else 0
    np.testing.assert_allclose(np.concatenate(list(cached)), expected, rtol=1e-3, atol=rounding)


def test_the_cache_goes_by_content_and_front_end_not_by_name(folder, tmp_path):
    store, spec = FeatureStore(tmp_path / "cache"), compact.MODEL.front_end(CHANNELS)

    def entries(source, spec):
        store.open(recording_in(source), spec)
        return {path: path.stat().st_mtime_ns for path in store.folder.iterdir()}

    first = entries(folder, spec)
    assert entries(shutil.copytree(folder, tmp_path / "copy"), spec) == first
    assert len(entries(folder, replace(spec, transform=replace(spec.transform, floor_uv=1)))) == 2
    data = bytearray((folder / "p_1.edf").read_bytes())
    data[-1] ^= 1
    (folder / "p_1.edf").write_bytes(data)
    assert len(entries(folder, spec)) == 3


def test_the_cache_key_covers_every_file_that_the_front_end_imports():
    sources = "".join(path.read_text() for path in (ROOT / "edge_runtime/features").glob("*.py"))
    imported = re.findall(r"^from edge_runtime\.(?!features)(\S+)", sources, re.MULTILINE)
    assert set(imported) == {"system.formats"}  # It only says how a spec is stored.


@pytest.mark.parametrize("filler", [b"", b"\0"])
def test_a_cut_or_zeroed_cache_file_is_made_again(folder, tmp_path, filler):
    store, spec = FeatureStore(tmp_path / "cache"), compact.MODEL.front_end(CHANNELS)
    whole = np.array(store.open(recording_in(folder), spec).frames)
    (path,) = store.folder.iterdir()
    path.write_bytes(path.read_bytes()[:100] + filler * (path.stat().st_size - 100))
    assert np.array_equal(store.open(recording_in(folder), spec).frames, whole)


def test_a_part_of_a_recording_has_its_samples_and_labels(folder):
    recording = recording_in(folder)
    part = recording.part("part", 20, 40)
    assert (part.seconds, part.seizures) == (20, ((0, 10),))
    assert np.array_equal(part.file.read(0, 9999), recording.file.read(4000, 8000))


def augmented(**shares):
    rng = np.random.default_rng(0)
    features = rng.uniform(2, 4, (16, 4, 3, compact.BANDS.planes)).astype(np.float32)
    return features, BandAugmentation(compact.BANDS, **shares)(features, features * 0 + 1, rng)


def test_a_spliced_onset_and_a_restart_keep_the_newest_second():
    features, changed = augmented(onset_share=1)
    np.testing.assert_allclose(changed[:, :, -1], features[:, :, -1], atol=1e-5)
    np.testing.assert_allclose(changed[:, :, 0], 1, atol=1e-5)
    features, changed = augmented(restart_share=1)
    np.testing.assert_allclose(changed[:, :, -1], features[:, :, -1], atol=1e-5)
    assert np.array_equal(changed[:, :, 0], changed[:, :, 1])


def test_a_lost_channel_looks_as_a_flat_one_does_to_the_front_end():
    flat = compact.BANDS(np.full((1, 256), 70, np.float32))
    lost = np.isclose(augmented(lost_channel_share=1)[1], flat).all(axis=(2, 3))
    assert lost.sum(axis=1).tolist() == [1] * 16
