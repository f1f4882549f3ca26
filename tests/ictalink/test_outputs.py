"""One writer for each output, and nothing left behind by one that was killed."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import ictalink
from edge_runtime.system.files import new_draft, require_writable
from edge_runtime.system.locks import LOCK, may_be_held, scratch_folder
from ictalink import InputError
from ictalink.declaration import COMMANDS
from ictalink.outputs import claim_file, claim_folder, share_folder
from tests.recording_rig import until, worn
from tests.rig import COMMAND, ROOT, patched, write_patient

BUNDLE = ROOT / "tests/released/2/compact.ictal"

# The command stops for good where it would give its first file its name.
STALL = """
    import pathlib, sys, threading

    def replace(draft, target, real=pathlib.Path.replace):
        if "device" not in sys.argv:
            pathlib.Path(__file__).with_name("stalled").touch()
            threading.Event().wait()
        return real(draft, target)

    pathlib.Path.replace = replace
"""


@contextmanager
def stalled(folder, *line):
    """A command in mid-write, which is killed at the end."""
    environment = patched(folder / "patch", STALL)
    with subprocess.Popen([COMMAND, *line], env=environment, stdout=subprocess.DEVNULL) as process:
        try:
            until(lambda: (folder / "patch/stalled").exists() or process.poll() is not None, 300)
            assert process.poll() is None
            yield process
        finally:
            process.kill()


def leftovers(folder):
    return sorted(path.name for path in folder.rglob(".*") if path.name.endswith((".part", LOCK)))


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    return folder


def test_every_output_of_every_command_is_claimed():
    for command in COMMANDS:
        for parameter in command.parameters:
            if parameter.name in ("out", "cache"):
                assert parameter.option.claim, f"{command.name} {parameter.flag}"


@pytest.mark.slow
def test_a_second_wearer_is_not_collected_into_a_folder_that_is_being_written(tmp_path):
    for name in ("one", "other"):
        with worn(tmp_path / name) as device:
            device.send(2)
    out, other_name = tmp_path / "out", tmp_path / "link"
    other_name.symlink_to(out)
    with stalled(tmp_path, "collect", tmp_path / "one/state", "--out", out) as first:
        before = leftovers(out)
        for name in (out, other_name, out / "../out"):
            with pytest.raises(InputError, match=rf"\(process {first.pid}\) is writing {out}"):
                ictalink.collect(tmp_path / "other/state", out=name)
        assert leftovers(out) == before and len(before) == 2
    ictalink.collect(tmp_path / "one/state", out=out)
    assert not leftovers(out) and len(list(out.rglob("*.edf"))) == 1


@pytest.mark.slow
def test_a_second_replay_is_refused_and_a_killed_ones_leftovers_go(small, tmp_path, temporary):
    channels, out = small.bundle.spec.front_end.channels, tmp_path / "out"
    data = write_patient(tmp_path / "p", {"p_1": None, "p_2": None}, channels, length_s=5)
    with stalled(tmp_path, "replay", data, "--bundle", BUNDLE, "--out", out):
        with pytest.raises(InputError, match="another Ictalink command"):
            ictalink.replay(data, bundle=BUNDLE, out=out)
        ictalink.export(BUNDLE, out=tmp_path / "elsewhere")
        assert list(temporary.glob("ictalink-scratch-*")) and list(out.rglob("*.part"))
    assert ictalink.replay(data, bundle=BUNDLE, out=out)["windows"]["count"] == 10
    assert not leftovers(out) and not list(temporary.glob("ictalink-scratch-*"))


@pytest.mark.slow
def test_a_killed_trainings_features_are_removed_by_the_next_command(tmp_path, temporary):
    data = write_patient(tmp_path / "p", {f"p_{n}": (10, 30) for n in range(3)})
    with (
        stalled(tmp_path, "train", data, "--out", tmp_path / "out/model.ckpt"),
        pytest.raises(InputError, match="another Ictalink command"),
    ):
        ictalink.new_key(out=tmp_path / "out/model.ckpt")
    (features,) = temporary.glob("ictalink-scratch-*/files/*.part")
    assert features.stat().st_size
    ictalink.new_key(out=tmp_path / "out/model.ckpt")
    assert not list(temporary.glob("ictalink-*")) and not leftovers(tmp_path / "out")


def test_a_living_commands_drafts_are_left_alone(tmp_path):
    (tmp_path / LOCK).write_text("killed")
    inner, beside = tmp_path / "inner", tmp_path / "beside"
    with claim_folder(inner, "--out"), claim_file(beside / "file", "--out"):
        (tmp_path / "dead").mkdir()
        (inner / "deeper").mkdir()
        folders = inner, inner / "deeper", beside, tmp_path, tmp_path / "dead"
        drafts = [new_draft(folder) for folder in folders]
        for path in (*drafts, tmp_path / ".mine.part"):
            path.touch()
        with claim_folder(tmp_path, "--out"):
            assert [draft.exists() for draft in drafts] == [True, True, True, False, False]
    assert (tmp_path / ".mine.part").exists()


def test_a_cache_within_a_living_commands_output_keeps_its_drafts(tmp_path):
    with claim_folder(tmp_path, "--out"):
        (tmp_path / "features").mkdir()
        (draft := new_draft(tmp_path / "features")).touch()
        with share_folder(tmp_path / "features", "--cache"):
            assert draft.exists()


def test_without_locks_no_commands_work_is_taken_for_abandoned(tmp_path, temporary, monkeypatch):
    def no_locks(*args):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", no_locks)
    with share_folder(tmp_path, "--cache"), scratch_folder() as scratch:
        (draft := new_draft(tmp_path)).touch()
        with share_folder(tmp_path, "--cache"):
            assert draft.exists() and scratch.exists()


def test_a_cache_is_shared_and_tidied_by_one_who_has_it_alone(tmp_path):
    with share_folder(tmp_path, "--cache"):
        (draft := new_draft(tmp_path)).touch()
        with share_folder(tmp_path, "--cache"):
            assert draft.exists()
    (tmp_path / f".{'0' * 12}{LOCK}").write_text("killed")
    with share_folder(tmp_path, "--cache"):
        assert not draft.exists()
    assert not list(tmp_path.iterdir())


def test_an_output_that_is_no_file_may_have_many_writers():
    with claim_file(Path(os.devnull), "--out"), claim_file(Path(os.devnull), "--out"):
        assert not list(Path("/dev").glob(f"*{LOCK}"))


def test_an_output_that_is_no_file_needs_no_folder_that_may_be_written(monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # As /dev is to all but root.
    require_writable(Path(os.devnull))
    with pytest.raises(InputError, match="/dev is read-only"):
        require_writable(Path("/dev/events.tsv"))


@pytest.mark.parametrize("error", [FileExistsError, FileNotFoundError])
def test_a_folder_that_others_keep_removing_is_still_locked(tmp_path, monkeypatch, error):
    """mkdir gives either, by the step at which the folder goes."""
    errors = [error] * 10

    def make(folder):
        if errors:
            raise errors.pop()
        folder.mkdir()

    monkeypatch.setattr("ictalink.outputs.make_folder", make)
    with claim_folder(tmp_path / "out", "--out"):
        assert may_be_held(tmp_path / "out" / LOCK)


RIVAL = """
import pathlib, sys
from ictalink import InputError, outputs
outputs._TRIES, outputs._PAUSE_S, out, wins = 1000, 0.001, pathlib.Path(sys.argv[1]), 0
while wins < 100:
    try:
        with outputs.claim_folder(out, "--out"):
            (out / "mine").touch(exist_ok=False)
            (out / "mine").unlink()
            wins += 1
    except InputError:
        pass
"""


@pytest.mark.slow
def test_rivals_that_come_and_go_never_hold_an_output_together(tmp_path):
    rivals = [subprocess.Popen([sys.executable, "-c", RIVAL, tmp_path / "a/b"]) for _ in range(3)]
    assert [rival.wait(300) for rival in rivals] == [0, 0, 0]
