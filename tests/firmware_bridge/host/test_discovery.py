"""Finding devices, and explaining ports without one. Every port here is the test's own."""

import errno
import json
import os
import select
import socket
import termios
import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from firmware_bridge.errors import LinkError
from firmware_bridge.host import discovery as ports
from firmware_bridge.transport.link import open_link
from tests.rig import Cable, connected, device_process, ictalink, saved, status, write_patient

pytestmark = pytest.mark.usefixtures("quick_devices")


@pytest.mark.slow
def test_ports_tells_devices_from_silent_and_absent_ports(cable, device, monkeypatch, tmp_path):
    with closing(Cable()) as silent:
        names = [cable.host_port, silent.host_port, str(tmp_path / "absent")]
        monkeypatch.setenv("ICTALINK_PORTS", ",".join(names))
        found = json.loads(ictalink("ports", "--json").stdout)["ports"]
    assert [port["port"] for port in found] == names
    assert found[0]["status"]["protocol"] == 1
    assert "no answer" in found[1]["problem"] and "does not exist" in found[2]["problem"]
    assert "no bundle" in ictalink("ports").stdout


@pytest.mark.slow
def test_the_port_is_optional_only_where_it_is_certain(cable, device, small, monkeypatch, tmp_path):
    bundle = saved(small, tmp_path / "b")
    assert "no Ictalink device was found" in ictalink("flash", bundle, code=3).stderr
    with device_process("pty", tmp_path / "other") as other:
        monkeypatch.setenv("ICTALINK_PORTS", f"{cable.host_port},{other.port}")
        assert "Choose one with --port" in ictalink("flash", bundle, code=2).stderr
        with connected(other.port):
            assert "is busy and may have another" in ictalink("flash", bundle, code=2).stderr
    monkeypatch.setenv("ICTALINK_PORTS", cable.host_port)
    ictalink("flash", bundle)
    assert json.loads(ictalink("status", "--json").stdout)["bundle_sha256"] == small.sha256


def test_a_rehearsal_device_is_listed_while_it_lives_and_a_console_is_not_asked(
    cable, monkeypatch, tmp_path
):
    heard = []
    cable.to_device = lambda data: heard.append(data) or data
    monkeypatch.delenv("ICTALINK_PORTS")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    console = SimpleNamespace(device=cable.host_port, description="n/a")
    monkeypatch.setattr(ports, "comports", lambda: [console])
    monkeypatch.setattr(ports, "_CONSOLES", tmp_path / "active")
    (tmp_path / "active").write_text(f"tty0 {os.path.basename(cable.host_port)}\n")  # noqa: PTH119
    with device_process("pty", tmp_path / "state") as device:
        assert ports.only_device(921600) == device.port
    assert [port["port"] for port in ports.survey(921600)] == [cable.host_port]
    assert not heard


@pytest.mark.slow
def test_a_wrong_baud_rate_is_named_with_the_right_one(cable, tmp_path):
    def speed(port):
        descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY)
        try:
            return termios.tcgetattr(descriptor)[4]
        finally:
            os.close(descriptor)

    def garble(data):
        return data if speed(cable.host_port) == speed(cable.device_port) else b"\xf8\x00"

    cable.to_device = garble
    with device_process(cable.device_port, tmp_path, "--baud", 230400):
        result = ictalink("status", "--port", cable.host_port, code=3)
    assert "uses 230400 baud, not 921600.\nAdd --baud 230400" in result.stderr


@pytest.mark.slow
def test_a_login_prompt_is_recognised(cable):
    with closing(serial.Serial(cable.device_port)) as console:
        cable.to_device = lambda data: console.write(b"\r\nraspberrypi login: ") and b""
        result = ictalink("status", "--port", cable.host_port, code=3)
    assert "answers as a login console does" in result.stderr


def test_a_forbidden_port_names_the_group_to_join(monkeypatch, tmp_path):
    def refuse(*args, **options):  # Root, as in CI, may open anything.
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    monkeypatch.setattr("pathlib.Path.group", lambda path: "uucp")
    with pytest.raises(LinkError, match=r"usermod -aG uucp \$USER"):
        open_link(str(tmp_path / "port"))


@contextmanager
def port_server(port, scheme):
    """Serves a pty on loopback, as ser2net would. pyserial's own server speaks RFC 2217."""
    running = True

    def carry(connection, line):
        settings = serial.serial_for_url("loop://")  # A pty has no modem lines to report.
        writer = SimpleNamespace(write=connection.sendall)
        telnet = PortManager(settings, writer) if scheme == "rfc2217" else None
        while running:
            ready, _, _ = select.select([connection, line], [], [], 0.05)
            if connection in ready:
                if not (data := connection.recv(65536)):
                    return
                line.write(b"".join(telnet.filter(data)) if telnet else data)
            if line in ready:
                data = line.read(65536)
                connection.sendall(b"".join(telnet.escape(data)) if telnet else data)

    def serve():
        while running:
            if select.select([server], [], [], 0.05)[0]:
                with server.accept()[0] as connection, serial.Serial(port, timeout=0) as line:
                    carry(connection, line)

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"{scheme}://127.0.0.1:{server.getsockname()[1]}"
        finally:
            running = False
            thread.join()


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_device_behind_a_port_server_is_flashed_and_replayed(
    cable, device, small, tmp_path, scheme
):
    bundle, channels = saved(small, tmp_path / "b"), small.bundle.spec.front_end.channels
    data = write_patient(tmp_path / "p", {"p_1": (10, 30)}, channels, length_s=60)
    with port_server(cable.host_port, scheme) as url:
        ictalink("flash", bundle, "--port", url)
        ictalink("replay", data, "--bundle", bundle, "--port", url, "--out", tmp_path / "out")
    assert status(cable.host_port)["bundle_sha256"] == small.sha256
    assert "cannot be reached" in ictalink("status", "--port", url, code=3).stderr
