"""Each fault gets its exit code and one message that names the cause, and writes nothing."""

import shlex
import shutil

import numpy as np
import pytest

from tests.rig import connected, ictalink, write_edf, write_patient

CASES = {
    "run nowhere --out out": "nowhere does not exist",
    "run nothing --out out": "nothing holds no EDF",
    "run data --out out": "--patient from calm, cut, empty, gone, good, odd",
    "run data --patient chb99 --out out": "no patient chb99",
    "run data --patient good --test-records good_9 --out out": "no record good_9",
    "run data --patient good --test-records good_1,good_2 --out out": "left for training",
    "run data --patient good --model vgg --out out": "no model 'vgg'",
    "run data --patient good --channels O1-O2 --out out": "no channel O1-O2",
    "run data --patient good --engine tpu --out out": "no engine 'tpu'",
    "run data --patient good --seed -1 --out out": "--seed",
    "run data --patient good --out good.ictal": "good.ictal is a file",
    "run data --patient calm --out out": "calm has no seizure",
    "run data --patient cut --test-records cut_1 --out out": "cut_1.edf is cut short",
    "run data --patient empty --records empty_1,empty_2 --out out": "empty_1.edf is empty",
    "run data --patient gone --test-records gone_2 --out out": "gone_2.edf is missing",
    "run data --patient odd --test-records odd_2 --out out": "odd_2.edf has no channel C3-P3",
    "train data --patient good --out data/good/good_1.edf": "would be lost",
    "run data --patient good --channels 0 --out out": "--channels cannot be 0",
    "run data --patient good --false-alarms-per-day nan --out out": "cannot be nan",
    "train data --patient good --from good.ictal --out out": "not a checkpoint",
    "train data --patient good --cache good.ictal --out out": "another --cache",
    "evaluate data --patient good --protocol random --out out": "no protocol 'random'",
    "evaluate data --patient calm --out out": "calm was not tested, having no seizure",
    "evaluate data --patient good --channels O1-O2 --out out": "no channel O1-O2",
    "evaluate data --patient good --scheduler ftp://127.0.0.1:1 --out out": "tcp://HOST:PORT",
    "evaluate data --records cut_1,cut_2 --out out": "cut_1.edf is cut short",
    "replay data/cut --bundle good.ictal --out out": "cut_1.edf is cut short",
    "data inspect data/cut": "cut_1.edf is cut short",
    "data inspect data/good --rate fast": "--rate cannot be fast",
    "data simulate --hours nan --out out": "--hours from",
    "quantize good.ictal --out out": "not a checkpoint",
    "quantize missing.ckpt --out out": "missing.ckpt does not exist",
    "export cut.ictal --out out": "cut.ictal is damaged",
    "flash cut.ictal --port nowhere": "cut.ictal is damaged",
    "detect good.ictal --bundle good.ictal --out out": "not an EDF file",
    "detect data/good/good_1.edf --bundle good.ictal --out out": "no channel FP1-F7",
    "replay sim --bundle cut.ictal --out out": "cut.ictal is damaged",
    "replay sim --bundle good.ictal --speed 0 --out out": "speed",
    "replay sim --bundle good.ictal --baud 57600 --no-compression --out out": "the link has 57600",
    "replay sim --bundle good.ictal --target mars --out out": "no target 'mars'",
    "run --patient chb01 --out out": "none was given",
    "run data --patient good --test-records , --out out": "--test-records is empty",
    "detect sim/sim01/sim01_01.edf --bundle good.ictal --out data/good/good-summary.txt": "be lost",
    "detect sim/sim01/sim01_01.edf --bundle good.ictal --out new/": "names a folder",
    "device --link pty --state good.ictal": "a file stands where a folder is needed",
}


@pytest.fixture(scope="module")
def folder(job, tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    data = folder / "data"
    for name in ("good", "cut", "empty", "gone", "odd"):
        write_patient(data / name, {f"{name}_1": (10, 20), f"{name}_2": (10, 20)})
    write_patient(data / "calm", {"calm_1": None, "calm_2": None})
    (data / "cut/cut_1.edf").write_bytes((data / "cut/cut_1.edf").read_bytes()[:-3000])
    (data / "empty/empty_1.edf").write_bytes(b"")
    (data / "gone/gone_2.edf").unlink()
    write_edf(data / "odd/odd_2.edf", {"C4-P4": np.zeros(256 * 40)})
    (folder / "nothing").mkdir()
    (folder / "sim").symlink_to(job.data)
    shutil.copy(job.bundle, folder / "good.ictal")
    (folder / "cut.ictal").write_bytes(job.file.data[:2000])
    return folder


@pytest.mark.parametrize("line", CASES)
def test_bad_input_exits_2_with_its_cause_and_a_way_out(folder, line, command_line):
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    message = command_line(*shlex.split(line), code=2, cwd=folder).stderr
    assert message.startswith("error: ") and len(message.splitlines()) == 2
    assert CASES[line] in message
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def test_a_missing_busy_or_silent_port_exits_3(cable, job, tmp_path, command_line):
    def message(*command):
        return command_line(*command, code=3).stderr

    assert "does not exist" in message("flash", job.bundle, "--port", tmp_path / "tty")
    device = "device", "--link", tmp_path / "tty", "--state", tmp_path / "s"
    assert "does not exist" in ictalink(*device, code=3).stderr
    assert "serial port" in message("status", "--port", job.bundle)
    with connected(cable.host_port):
        assert "is busy" in message("flash", job.bundle, "--port", cable.host_port)
    options = "--bundle", job.bundle, "--port", cable.host_port, "--out", tmp_path / "out"
    assert "no answer" in message("replay", job.data, *options)
    assert not list(tmp_path.iterdir())
