"""Files written from the corpus's AAREADME of v1.5 and v2.0."""

import numpy as np
import pytest

from edge_runtime import InputError
from edge_runtime.features.montage import Montage
from ictalink_train.data.dataset import Dataset
from ictalink_train.fitting.splits import make_split
from tests.rig import write_edf

SCALP = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ"
CSV = """# version = csv_v1.0.0
# bname = aaaaaaac_s001_t000
# duration = 20.00 secs
# montage_file = nedc_eas_default_montage.txt
#
channel,start_time,stop_time,label,confidence
"""
LABELS = {
    ".csv_bi": CSV + "TERM,5.2500,12.0000,seiz,1.0000\n",
    ".csv": CSV + "FP1-F7,0.0000,5.2500,bckg,1.0000\nFP1-F7,5.2500,9.0000,cpsz,1.0000\n"
    "F7-T3,6.0000,12.0000,cpsz,1.0000\n",
    ".tse": "version = tse_v1.0.0\n\n0.0000 5.2500 bckg 1.0000\n5.2500 8.0000 fnsz 1.0000\n"
    "8.0000 12.0000 gnsz 1.0000\n12.0000 20.0000 bckg 1.0000\n",
    ".tse_bi": "version = tse_v1.0.0\n\n5.2500 12.0000 seiz 1.0000\n",
}


def write_tuh(path, suffix=".csv_bi", reference="REF", ears=" A1 A2"):
    """Electrode number n stands at n squared µV."""
    names = f"{SCALP}{ears} EKG1".split()
    write_edf(
        path, {f"EEG {e}-{reference}": np.full(5000, n * n) for n, e in enumerate(names)}, 250
    )
    path.with_suffix(suffix).write_text(LABELS[suffix])
    return path


@pytest.mark.parametrize("suffix", LABELS)
@pytest.mark.parametrize(
    "place",
    [
        "edf/train/aaaaaaac/s001_2002/02_tcp_le/aaaaaaac_s001_t000.edf",
        "edf/dev_test/01_tcp_ar/002/00000258/s002_2003_07_21/00000258_s002_t000.edf",
    ],
)
def test_both_layouts_and_every_kind_of_label_file_are_read(tmp_path, place, suffix):
    path = write_tuh(tmp_path / place, suffix)
    (record,) = Dataset.find(tmp_path).records
    assert (record.patient, record.seizures) == (path.name[:8], ((5.25, 12),))


def test_a_file_without_labels_is_unlabelled_and_one_of_background_is_seizure_free(tmp_path):
    write_tuh(tmp_path / "aaaaaaac_s001_t000.edf").with_suffix(".csv_bi").unlink()
    calm = write_tuh(tmp_path / "aaaaaaac_s001_t001.edf").with_suffix(".csv_bi")
    calm.write_text(CSV + "TERM,0.0000,20.0000,bckg,1.0000\n")
    assert [record.seizures for record in Dataset.find(tmp_path).records] == [None, ()]
    calm.write_text(CSV + "TERM,9.0000,2.0000,seiz,1.0000\n")
    with pytest.raises(InputError, match=r"t001\.csv_bi, line 7"):
        Dataset.find(tmp_path).usable()


@pytest.mark.parametrize(("ears", "count"), [(" A1 A2", 22), ("", 20)])
def test_tcp_is_derived_from_either_reference_with_the_ears_if_all_have_them(tmp_path, ears, count):
    write_tuh(tmp_path / "aaaaaaac_s001_t000.edf")
    write_tuh(tmp_path / "aaaaaaac_s002_t000.edf", reference="LE", ears=ears)
    split = make_split(Dataset.find(tmp_path), patient=None, test_records=[], channels=["TCP"])
    assert len(split.channels) == count
    for edf in (recording.file for recording in split.train):
        values = Montage(split.channels, edf.signal)(edf.read(0, 1))[:, 0]
        assert values[split.channels.index("T7-C3")] == pytest.approx(12**2 - 4**2, abs=0.1)
        assert values[0] == pytest.approx(-100, abs=0.1)
