"""Several device processes under one command."""

import json
import threading
from contextlib import ExitStack, closing

import pytest

import ictalink as api
from edge_runtime.updating.slots import DeviceState
from firmware_bridge.errors import InputError, LinkError
from firmware_bridge.protocol.messages import POSITION, Kind
from hil_tests.targets.device_list import NamedPort, read_devices
from tests.rig import (
    Cable,
    device_process,
    dropping,
    ictalink,
    patched,
    saved,
    status,
    variant,
    without_child,
)

IMPATIENT = """
    from hil_tests.targets import flashing
    flashing._REPLUG_PATIENCE_S = 0.5
"""


def rows(result):
    table = result.stdout[result.stdout.index("device  ") :].splitlines()[1:]
    return {line.split()[0]: line.split("  ")[-1].strip() for line in table}


@pytest.mark.slow
def test_eight_devices_are_flashed_while_one_is_unplugged_and_a_second_run_finishes(
    small, tmp_path
):
    new, host_end, device_end = variant(small, release=2), tmp_path / "host", tmp_path / "device"
    for number in range(1, 9):
        DeviceState(tmp_path / f"state-{number}").install(small)

    def plug(cable):
        for name, port in ((host_end, cable.host_port), (device_end, cable.device_port)):
            name.unlink(missing_ok=True)
            name.symlink_to(port)
        return cable

    def unplug_midway(frame):
        if frame.kind == Kind.FLASH_DATA and POSITION.unpack_from(frame.payload)[0] and not pulled:
            host_end.unlink()
            pulled.append(threading.Thread(target=first.close))
            pulled[0].start()
        return bool(pulled)

    with ExitStack() as held:
        pulled, first = [], plug(held.enter_context(closing(Cable())))
        first.to_device = dropping(unplug_midway)
        quick = without_child(tmp_path / "quick")
        ports = [
            held.enter_context(device_process(link, tmp_path / f"state-{number}", env=quick)).port
            for number, link in enumerate(["pty"] * 7 + [device_end], 1)
        ]
        ports[7] = str(host_end)
        ward = tmp_path / "ward.toml"
        ward.write_text("".join(f'[bed-{n}]\nport = "{p}"\n' for n, p in enumerate(ports, 1)))
        command = "flash", saved(new, tmp_path / "new"), "--device-list", ward
        result = ictalink(*command, code=3, env=patched(tmp_path / "patch", IMPATIENT))
        assert list(rows(result).values()) == ["flashed"] * 7 + ["FAILED"]
        assert "1 of 8 devices failed:\n  bed-8: " in result.stderr
        pulled[0].join()

        plug(held.enter_context(closing(Cable())))
        running = [row["status"]["bundle_sha256"] for row in api.status(port=ports)["devices"]]
        assert running == [new.sha256] * 7 + [small.sha256]
        result = ictalink(*command)
        assert list(rows(result).values()) == ["already running"] * 7 + ["flashed"]
        assert "bed-8: Resuming at byte 4096" in result.stdout
        found = json.loads(ictalink("status", "--device-list", ward, "--json").stdout)["devices"]
        assert {row["status"]["bundle_sha256"] for row in found} == {new.sha256}
        assert len({row["status"]["device_id"] for row in found}) == 8


@pytest.mark.slow
def test_every_port_counts_and_a_device_on_two_is_changed_once(small, cable, tmp_path):
    new, absent = variant(small, release=2), str(tmp_path / "absent")
    DeviceState(tmp_path / "a").install(small)
    quick = without_child(tmp_path / "quick")
    with (
        device_process("pty", tmp_path / "a", "--link", cable.device_port, env=quick) as a,
        device_process("pty", tmp_path / "b", env=quick) as b,
    ):
        ictalink("flash", saved(new, tmp_path / "new"), "--port", a.port, "--port", b.port)
        assert status(a.port)["bundle_sha256"] == status(b.port)["bundle_sha256"] == new.sha256
        with pytest.raises(InputError, match=f"1 of 3 devices failed:\n  {b.port}: .* no earlier"):
            api.rollback(port=[a.port, cable.host_port, b.port])
        assert status(a.port)["bundle_sha256"] == small.sha256
        result = ictalink("status", "--port", a.port, "--port", absent, code=3)
        assert rows(result) == {a.port: "ok", absent: "FAILED"}

        ward = tmp_path / "ward.toml"
        own = f'id = "{status(a.port)["device_id"]}"\nbundle = "new"\n'
        ward.write_text(f'[a]\nport = "{a.port}"\n{own}[swapped]\nport = "{b.port}"\n{own}')
        with pytest.raises(LinkError, match=r"1 of 2 .*\n.* swapped is listed with"):
            api.flash(device_list=ward)
        assert status(a.port)["bundle_sha256"] == new.sha256


@pytest.mark.parametrize(
    "text",
    [
        '[bed]\nport = "COM3"\nbaud = 9600',
        '[devices.bed]\nPort = " COM3"\nbaud = "9600"',
        '[[device]]\nname = "bed"\nport = "COM3"\nbaud = 9600.0',
    ],
)
def test_a_list_may_be_written_in_the_usual_ways(tmp_path, text):
    (tmp_path / "list").write_text(text)
    assert read_devices([], tmp_path / "list", 115200) == [NamedPort("bed", "COM3", 9600)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# Nothing yet", "lists no device"),
        ('port = "COM3"', "sets port outside a device"),
        ("[bed]\nbaud = 9600", "wrong at bed: .* without port"),
        ('[bed]\nprot = "COM3"', "Did you mean port"),
        ('[bed]\nport = "COM3"\nbaud = 0', "baud is not from"),
        ('[a]\nport = "COM3"\n[b]\nport = "COM3"', "gives a and b the same port"),
        ('[a]\nport = "COM3"', "no BUNDLE is given"),
        ('[a]\nport = "COM3"\nbundle = ""', "no BUNDLE is given"),
    ],
)
def test_a_wrong_list_is_explained_before_any_port_is_opened(tmp_path, text, cause):
    (tmp_path / "list").write_text(text)
    with pytest.raises(InputError, match=cause):
        api.flash(device_list=tmp_path / "list")


def test_an_empty_list_of_ports_does_not_mean_any_device():
    with pytest.raises(InputError, match="list of ports is empty"):
        api.rollback(port=[])
