import numpy as np

from edge_runtime.wearing.recording.excerpts import excerpt, files_of_run
from tests.recording_rig import edf_files, eeg, worn


def test_an_excerpt_is_the_true_samples_across_files_and_nothing_in_a_gap(tmp_path):
    with worn(tmp_path) as device:
        device.send(4), device.skip(0.4), device.send(3.6), device.skip(12), device.send(5)
    files = list(files_of_run(device.record, device.diary.this_run.name))
    labels, rate_hz, microvolts = excerpt(files, -1.2, 24)
    assert (labels, rate_hz, len(edf_files(device.record))) == (("C3", "P3"), 250, 2)
    true = np.flatnonzero(np.isfinite(microvolts[:, 0]))
    assert (true - 300).tolist() == [*range(1000), *range(1100, 2000), *range(5000, 5700)]
    assert np.abs(microvolts - eeg(-300, 5700))[true].max() < 0.2
    assert excerpt(files, 9, 10) is None and not list(files_of_run(tmp_path / "gone", "any"))
