"""Hosts and devices of the last release work with today's, both ways."""

import json
import subprocess
from contextlib import contextmanager
from functools import partial

import pytest

from tests.rig import COMMAND, ROOT, ictalink, write_patient

FIRST, SECOND = ROOT / "tests/released/2/compact.ictal", ROOT / "tests/released/2/zhou3.ictal"


@contextmanager
def device(command, cable, state, *options):
    line = [command, "device", "--link", cable.device_port, "--state", state, *options]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stdout if line.startswith("Listening"))
            yield
        finally:
            process.kill()


@pytest.mark.parametrize("old", ["host", "device"])
def test_signed_flashes_a_rollback_and_a_replay_cross_the_releases(
    released, old, cable, small, tmp_path, command_line
):
    old_host = partial(ictalink, command=released.command)
    host, board = (old_host, COMMAND) if old == "host" else (command_line, released.command)
    port, key = ("--port", cable.host_port), ("--key", tmp_path / "key")
    command_line("keys", "new", "--out", tmp_path / "key")
    data = write_patient(
        tmp_path / "p", {"p_1": None}, small.bundle.spec.front_end.channels, length_s=10
    )
    with device(board, cable, tmp_path / "state", "--trust", tmp_path / "key.pub"):
        host("flash", FIRST, *port, *key)
        host("flash", SECOND, *port, *key, *(["--force"] if old == "device" else []))
        host("rollback", *port, *key)
        assert small.sha256 in host("status", *port).stdout
        host("replay", data, "--bundle", FIRST, *port, "--out", tmp_path / "out")
        for later in (["logs"], ["assign", "a1"], ["collect", "--out", tmp_path / "collected"]):
            if old == "device":
                assert "is too old" in command_line(*later, *port, *key, code=3).stderr
    parity = json.loads((tmp_path / "out/report.json").read_text())["parity"]
    assert (parity["windows_compared"], parity["windows_differing"]) == (10, 0)


def test_an_assignment_binds_an_old_host_and_does_not_stop_an_old_device(
    released, cable, small, tmp_path, command_line
):
    port = "--port", cable.host_port
    with device(COMMAND, cable, tmp_path, "--bundle", FIRST):
        command_line("assign", "a1", *port)
        refusal = ictalink("flash", SECOND, *port, command=released.command, code=2).stderr
        assert "is assigned to a1" in refusal
    with device(released.command, cable, tmp_path):
        assert small.sha256 in command_line("status", *port).stdout
