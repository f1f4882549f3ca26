"""The formats that come through MNE, and files whose header is not to be believed."""

import pickle

import mne
import numpy as np
import pytest

import ictalink
from edge_runtime import InputError
from ictalink_train.data.signals.signal_file import open_signal_file, read_file_map
from tests.eeg_forms import csv_text, each, edf_bytes, in_unit, noise, write

UV = np.random.default_rng(0).normal(0, 20, (3, 128 * 20))


def microvolts(file):
    return (file.read(0, file.samples) * file.signal.gain_uv + file.signal.offset_uv).T


def export(path, scale=1e-6):
    info = mne.create_info(["F7", "T7", "STI"], 128, ["eeg", "eeg", "stim"])
    raw = mne.io.RawArray(UV * scale, info, first_samp=0, verbose="error")
    raw.set_annotations(mne.Annotations([5, 14], [6.5, 1], ["Seizure", "blink"]))
    if path.suffix == ".fif":
        raw.save(path, overwrite=True, verbose="error")
    else:
        raw.pick("eeg").export(path, overwrite=True, verbose="error")
    return path


@pytest.mark.parametrize("name", ["a.vhdr", "a.set", "a_raw.fif"])
def test_a_format_of_mnes_gives_its_microvolts_and_its_annotations(tmp_path, name, capsys):
    file = pickle.loads(pickle.dumps(open_signal_file(export(tmp_path / name))))
    np.testing.assert_allclose(microvolts(file), UV[:2], atol=0.01)
    found = ictalink.inspect_data(tmp_path)
    (record,) = found["records"]
    assert (record["channels"], record["seizures"]) == (["F7", "T7"], [[5, 11.5]])
    assert not record["warnings"] and not capsys.readouterr().out


def test_the_annotations_of_a_cropped_fif_file_count_from_its_first_sample(tmp_path):
    raw = mne.io.read_raw(export(tmp_path / "a_raw.fif"), verbose="error").crop(2)
    raw.save(tmp_path / "b_raw.fif", verbose="error")
    assert ictalink.inspect_data(tmp_path / "b_raw.fif")["records"][0]["seizures"] == [[3, 9.5]]


def test_features_are_not_reused_when_the_samples_beside_a_header_change(tmp_path):
    before = open_signal_file(export(tmp_path / "a.vhdr")).content_key()
    samples = (tmp_path / "a.eeg").read_bytes()
    write(tmp_path, {"a.eeg": samples[8:] + samples[:8]})
    assert open_signal_file(tmp_path / "a.vhdr").content_key() != before


@pytest.mark.parametrize("name", ["a.vhdr", "a.set", "a.fif", "a.gdf", "a.cnt", "a.eeg", "a.lay"])
def test_a_damaged_file_of_mnes_is_explained(tmp_path, name):
    with pytest.raises(InputError, match=f"{name} cannot be used: MNE cannot read it"):
        open_signal_file(write(tmp_path, {name: b"\x01" * 3000}) / name)


def test_without_the_extra_such_files_are_named_with_the_way_out(tmp_path, monkeypatch, caplog):
    export(write(tmp_path, {"b.edf": edf_bytes(noise()), "labels.xlsx": b"PK"}) / "a.vhdr")
    monkeypatch.setattr("edge_runtime.system.extras.find_spec", lambda name: None)
    assert [record["name"] for record in ictalink.inspect_data(tmp_path)["records"]] == ["b"]
    assert all(text in caplog.text for text in ("a.vhdr", "labels.xlsx", "ictalink[formats]"))
    with pytest.raises(InputError, match="a BrainVision file, needs the formats extra"):
        open_signal_file(tmp_path / "a.vhdr")


@pytest.mark.parametrize("version", ["20190304", b"0\xff", "1", ""])
def test_any_version_field_will_do_in_a_sound_edf_header(tmp_path, version):
    file = open_signal_file(
        write(tmp_path, {"a.edf": edf_bytes(noise(), version=version)}) / "a.edf"
    )
    np.testing.assert_allclose(microvolts(file)[0], noise()[0].microvolts, atol=1e-6)


@pytest.mark.parametrize(
    "files",
    [
        {"a.edf": edf_bytes(in_unit(noise(), "mV", 1))},
        {"a.edf": edf_bytes(in_unit(noise(), ".V", 1))},
        {"a.bdf": edf_bytes(in_unit(noise(), "V", 1), width=3)},
        {"a.csv": csv_text(noise(), suffix=" (mV)")},
    ],
    ids=["mV", ".V", "bdf", "csv"],
)
def test_microvolts_under_a_larger_unit_are_read_as_microvolts_with_a_warning(tmp_path, files):
    file = open_signal_file(write(tmp_path, files) / min(files), 256)
    assert "impossible for EEG; its unit is taken to be wrong" in file.warnings[0]
    np.testing.assert_allclose(microvolts(file)[0], noise()[0].microvolts, atol=0.01)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_any_other_impossible_amplitude_gets_a_warning(tmp_path, factor):
    path = write(tmp_path, {"a.edf": edf_bytes(in_unit(noise(), "uV", factor))}) / "a.edf"
    assert "impossible for EEG; check its unit" in open_signal_file(path).warnings[0]


def test_a_loose_electrode_is_no_wrong_unit(tmp_path):
    signals = [*noise(), *each(noise(["F7-T7"]), physical=lambda s: (-99999, 99999))]
    assert not open_signal_file(write(tmp_path, {"a.edf": edf_bytes(signals)}) / "a.edf").warnings


@pytest.mark.slow
def test_no_real_recording_is_called_impossible(real_data):
    for name in ("no-seizures-headset", "chbmit-seizures", "bonn-bids", "siena-seizures"):
        assert not any(r["warnings"] for r in ictalink.inspect_data(real_data / name)["records"])


def test_the_map_names_the_channels_of_an_edf_file_that_only_numbers_them(tmp_path):
    signals = noise(["EEG 1", "EEG 2", "EEG 3"])
    write(tmp_path, {"a.edf": edf_bytes(signals), "m": 'rate_hz = 256\ninputs = ["", "F7"]'})
    file = open_signal_file(tmp_path / "a.edf", None, read_file_map(tmp_path / "m"))
    assert file.signal.channels == ("F7",)
    np.testing.assert_allclose(microvolts(file)[0], signals[1].microvolts, atol=1e-6)
