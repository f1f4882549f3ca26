import io
import json
import zipfile
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime import InputError
from edge_runtime.bundle.file import BUNDLE, BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.system.files import write_files


def rezipped(data, **changes):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, changes.get(name.replace(".", "_"), bytes)(old.read(name)))
    return buffer.getvalue()


def test_a_bundle_packs_to_the_bytes_that_it_was_read_from(job):
    assert job.file.bundle.pack() == job.file.data


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 7), st.booleans())
def test_damage_is_refused_or_changes_nothing(job, where, bit, cut):
    data = bytearray(job.file.data)
    data[int(where * len(data))] ^= 1 << bit
    try:
        file = BundleFile.parse(bytes(data[: int(where * len(data))] if cut else data), "b.ictal")
    except InputError as error:
        assert "b.ictal" in str(error)
    else:
        assert file.bundle.pack() == job.file.data


def test_a_swapped_model_fails_its_checksum(job):
    with pytest.raises(InputError, match=r"model\.tflite does not match its checksum"):
        BundleFile.parse(rezipped(job.file.data, model_tflite=lambda old: old + b"x"), "b")


def test_a_newer_format_asks_for_an_upgrade(job):
    def newer(old):
        return json.dumps(
            {**json.loads(old), "format": f"ictalink-bundle/{BUNDLE.format.version + 1}"}
        )

    with pytest.raises(InputError, match="Upgrade"):
        BundleFile.parse(rezipped(job.file.data, manifest_json=newer), "b")


@pytest.mark.parametrize("part", ["alarm_rule", "transform"])
def test_an_unknown_setting_of_the_detector_is_refused_not_passed_over(job, part):
    def extended(old):
        return old.replace(f'"{part}": {{'.encode(), f'"{part}": {{"gate": 1,'.encode())

    with pytest.raises(InputError, match="'gate', which this release does not know"):
        BundleFile.parse(rezipped(job.file.data, manifest_json=extended), "b")


def test_a_small_file_that_unpacks_past_the_limit_is_refused(job):
    with pytest.raises(InputError, match="at most"):
        BundleFile.parse(rezipped(job.file.data, model_onnx=lambda _: bytes(BUNDLE.max_bytes)), "b")


@pytest.mark.parametrize("engine", ["litert", "onnx"])
@pytest.mark.parametrize("part", ["outputs", "signal_input"])
def test_the_self_test_catches_wrong_outputs_and_wrong_features(job, engine, part):
    bundle = job.file.bundle
    assert LoadedModel(job.file, engine).sha256 == job.file.sha256
    wrong = replace(bundle.self_test, **{part: getattr(bundle.self_test, part) // 2})
    with pytest.raises(InputError, match="fails its self-test"):
        LoadedModel(BundleFile.parse(replace(bundle, self_test=wrong).pack(), "b"), engine)


def test_no_file_is_replaced_unless_all_can_be_written(tmp_path):
    kept = tmp_path / "kept"
    kept.write_text("old")
    with pytest.raises(InputError, match="cannot write"):
        write_files({kept: b"new", kept / "impossible": b"new"})
    assert kept.read_text() == "old"
    assert list(tmp_path.iterdir()) == [kept]
