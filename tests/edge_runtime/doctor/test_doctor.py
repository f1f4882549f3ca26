"""The doctor, on made-up /proc and /sys trees and on this machine."""

import dataclasses
import json
import os
import struct
import subprocess
from pathlib import Path

import pytest

from edge_runtime.bundle.file import BundleFile
from edge_runtime.doctor.check import console_text
from edge_runtime.doctor.disk import disk_checks
from edge_runtime.doctor.examination import examine
from edge_runtime.doctor.identity import identity_checks
from edge_runtime.doctor.pins import pin_checks
from edge_runtime.doctor.throttling import throttling_checks
from edge_runtime.doctor.uart import uart_checks
from edge_runtime.system.machine import Account, Machine
from firmware_bridge.errors import InputError
from hil_tests.targets.emulation import emulated_python
from tests.conftest import absent
from tests.rig import COMMAND, ROOT, device_process, ictalink

BUNDLE = ROOT / "tests/released/2/compact.ictal"
STATE = Path("/var/lib/ictalink")
ZONE = "sys/class/thermal/thermal_zone0"
PORT = object()  # A FIFO stands for a port: opening it would hang the test.

PI4 = {
    "proc/device-tree/model": "Raspberry Pi 4 Model B Rev 1.5\0",
    "proc/device-tree/compatible": "raspberrypi,4-model-b\0brcm,bcm2711\0",
    "proc/cpuinfo": "processor\t: 0\nFeatures\t: fp asimd evtstrm crc32 cpuid\n",
    "proc/cmdline": "console=tty1 root=/dev/mmcblk0p2 rootwait\n",
    "proc/consoles": "tty1                 -WU (EC p  )    4:1\n",
    "proc/mounts": "/dev/mmcblk0p2 / ext4 rw,noatime,errors=remount-ro 0 0\n",
    "proc/1/cmdline": "/sbin/init\0",
    "proc/500/cmdline": "/sbin/agetty\0--noclear\0-\0linux\0",
    "proc/500/cgroup": "0::/system.slice/system-getty.slice/getty@tty1.service\n",
    "etc/os-release": 'PRETTY_NAME="Debian GNU/Linux 12 (bookworm)"\n',
    "etc/passwd": f"ictalink:x:{os.getuid()}:{os.getgid()}::/var/lib/ictalink:/bin/false\n",
    "etc/group": f"dialout:x:{os.getgid()}:ictalink\n",
    "dev/ttyAMA0": PORT,
    "dev/serial0": Path("ttyAMA0"),
    "dev/gpiochip0": PORT,
    "sys/class/gpio/gpiochip512/label": "pinctrl-bcm2711\n",
    "sys/class/gpio/gpiochip512/device/gpiochip0/dev": "254:0\n",
    "usr/bin/vcgencmd": "#!/bin/sh\necho throttled=0x0\n",
    f"{ZONE}/temp": "47400\n",
    f"{ZONE}/trip_point_0_type": "critical\n",
    f"{ZONE}/trip_point_0_temp": "110000\n",
    "var/lib/ictalink/.keep": "",
}
MINI_UART = {"dev/ttyS0": PORT, "dev/serial0": Path("ttyS0")}
PI5 = {
    "proc/device-tree/model": "Raspberry Pi 5 Model B Rev 1.0\0",
    "proc/device-tree/compatible": "raspberrypi,5-model-b\0brcm,bcm2712\0",
    "proc/cmdline": "console=ttyAMA10,115200 console=tty1\n",
    "dev/ttyAMA10": PORT,
    "dev/serial0": Path("ttyAMA10"),
}
JETSON = {
    "proc/device-tree/model": "NVIDIA Jetson Orin Nano Developer Kit\0",
    "proc/device-tree/compatible": "nvidia,p3767-0005\0nvidia,tegra234\0",
    "dev/ttyTHS0": PORT,
    "sys/devices/platform/3100000.serial/tty/ttyTHS0/dev": "238:0\n",
    "sys/class/tty/ttyTHS0": Path("../../devices/platform/3100000.serial/tty/ttyTHS0"),
    "sys/class/hwmon/hwmon3/oc1_event_cnt": "0\n",
    "sys/class/thermal/cooling_device0/type": "cpufreq-cpu0\n",
    "sys/class/thermal/cooling_device0/cur_state": "0\n",
    "sys/class/thermal/cooling_device1/type": "pwm-fan\n",
    "sys/class/thermal/cooling_device1/cur_state": "2\n",
}
UART_NODE = "sys/devices/platform/3100000.serial/tty/ttyTHS0/device/of_node"
JETPACK_622 = JETSON | {
    "etc/nv_tegra_release": "# R36 (release), REVISION: 5.0, GCID: 1, BOARD: generic\n",
    f"{UART_NODE}/status": "okay",
}
NO_VCGENCMD = {"usr/bin/vcgencmd": None}
GETTY_LINK = "etc/systemd/system/getty.target.wants/serial-getty@serial0.service"


def firmware(bits):
    return {"usr/bin/vcgencmd": f"#!/bin/sh\necho throttled={bits}\n"}


def hwmon(alarm):
    folder = "sys/class/hwmon/hwmon1"
    return {f"{folder}/name": "rpi_volt\n", f"{folder}/in0_lcrit_alarm": f"{alarm}\n"}


def mounts(*lines):
    return {"proc/mounts": "".join(f"{line} 0 0\n" for line in lines)}


def process(command, unit):
    return {"proc/9/cmdline": command.replace(" ", "\0"), "proc/9/cgroup": f"0::/a.slice/{unit}\n"}


def board(root, changes=()):
    for name, content in (PI4 | dict(changes)).items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is PORT:
            os.mkfifo(path)
            path.chmod(0o660)
        elif isinstance(content, Path):
            path.symlink_to(content)
        elif content is not None:
            path.write_text(content)
            path.chmod(0o755)
    return Machine(root)


def findings(machine, link=None, account=None):
    checks = identity_checks(machine) + uart_checks(machine, link, account)
    checks += throttling_checks(machine) + disk_checks(machine, STATE, account)
    return {c["name"]: (c["result"], f"{c['text']} {c['advice']}") for c in checks}


def examined(root, **options):
    defaults = {"link": None, "state": None, "bundle": None, "engine": "auto"}
    return examine(root=root, **defaults | options)


def by_name(result):
    return {check["name"]: check for check in result["checks"]}


def doctor(*options, program=(COMMAND,), **more):
    """This machine may fail a check of its own, as when its /tmp is in memory."""
    run = subprocess.run([*program, "doctor", "--json", *options], capture_output=True, **more)
    result = json.loads(run.stdout)
    assert run.returncode == (0 if result["passed"] else 1) and b"Traceback" not in run.stderr
    return by_name(result)


def snapshot(folder):
    return {path: path.lstat().st_mtime_ns for path in (folder, *folder.rglob("*"))}


def test_a_sound_pi_passes_every_check_and_is_left_as_it_was(tmp_path):
    board(tmp_path)
    before = snapshot(tmp_path)
    result = examined(tmp_path, bundle=BUNDLE)
    assert result["passed"] and console_text(result).endswith("15 pass, 0 warn, 0 fail, 0 unknown")
    assert "the user ictalink" in by_name(result)["port"]["text"]
    assert snapshot(tmp_path) == before


def test_what_the_system_does_not_offer_is_unknown(tmp_path):
    (tmp_path / "dev").mkdir()
    os.mkfifo(tmp_path / "dev/ttyUSB0")
    checks = by_name(examined(tmp_path, link="/dev/ttyUSB0"))
    known = {name for name, check in checks.items() if check["result"] != "unknown"}
    assert known == {"engine", "port", "state", "space"}
    assert not (tmp_path / "var").exists()


@pytest.mark.parametrize(
    ("changes", "name", "result", "words"),
    [
        ({"proc/device-tree/model": "Rock 5B"}, "board", "unknown", "neither"),
        ({}, "cpu", "pass", "no int8 dot product"),
        ({"proc/cpuinfo": "Features : asimd asimddp"}, "cpu", "pass", "product (asimddp)"),
        ({"proc/cpuinfo": "flags : sse2 avx2"}, "cpu", "pass", "AVX2"),
        ({"proc/cpuinfo": "Features : half thumb vfp"}, "cpu", "warn", "neither NEON"),
        ({"dev/serial0": None}, "port", "fail", "raspi-config"),
        ({"dev/ttyAMA0": "a file"}, "port", "fail", "not a device"),
        (PI5 | {"dev/ttyAMA0": None}, "port", "fail", "uart0-pi5"),
        (JETSON, "port", "pass", "/dev/ttyTHS0"),
        (MINI_UART, "uart", "warn", "mini UART"),
        (JETPACK_622 | {f"{UART_NODE}/dmas": ""}, "uart", "warn", "DMA fault"),
        (JETPACK_622, "uart", "pass", "without the DMA"),
        (JETSON | {"etc/nv_tegra_release": "# R36 (release), REVISION: 4.3"}, "uart", "pass", ""),
        ({"proc/cmdline": "console=serial0,115200"}, "console", "fail", "raspi-config"),
        ({"proc/consoles": "ttyAMA0  -W- (EC p a)  204:64"}, "console", "fail", "ttyAMA0"),
        (PI5, "console", "pass", "ttyAMA0"),
        (process("/bin/login -p", "serial-getty@ttyAMA0.service"), "login", "fail", "mask --now"),
        (process("/sbin/getty -L 115200 ttyAMA0", "x.scope"), "login", "fail", "getty@ttyAMA0"),
        (process("ictalink device --link /dev/ttyAMA0", "ictalink.service"), "login", "pass", ""),
        (
            JETSON | process("/sbin/getty -L 115200 ttyTHS0", "nvgetty.service"),
            *("login", "fail", "disable --now nvgetty.service"),
        ),
        ({GETTY_LINK: ""}, "login", "fail", "next boot"),
        (
            {GETTY_LINK: "", GETTY_LINK.replace("getty.target.wants/", ""): Path("/dev/null")},
            *("login", "pass", ""),
        ),
        (firmware("0x50005"), "throttling", "fail", "now: under-voltage, throttling; since"),
        (firmware("0x10000"), "throttling", "warn", "stronger supply"),
        (firmware("0x80002"), "throttling", "warn", "capped frequency; since the boot: the soft"),
        (firmware("error"), "throttling", "unknown", "cannot be read"),
        (NO_VCGENCMD | hwmon(1), "throttling", "fail", "under-voltage"),
        (NO_VCGENCMD | hwmon(0), "throttling", "unknown", "the voltage is good"),
        (
            NO_VCGENCMD | {"sys/devices/platform/soc/soc:firmware/get_throttled": "50000\n"},
            *("throttling", "warn", "since the boot: under-voltage, throttling"),
        ),
        (JETSON, "throttling", "pass", "no supply alarm"),
        (JETSON | {"sys/class/hwmon/hwmon3/oc3_event_cnt": "7"}, "throttling", "warn", "7 over"),
        (
            JETSON | {"sys/class/thermal/cooling_device0/cur_state": "3"},
            *("throttling", "warn", "cpufreq-cpu0"),
        ),
        ({f"{ZONE}/temp": "81000"}, "temperature", "warn", "limit at 80"),
        (JETSON | {f"{ZONE}/temp": "81000"}, "temperature", "pass", "limit at 110"),
        (JETSON | {f"{ZONE}/trip_point_0_type": "active"}, "temperature", "unknown", "47 °C"),
        ({f"{ZONE}/temp": "garbage"}, "temperature", "unknown", ""),
        (mounts("/dev/sda / ext4 ro"), "storage", "fail", "read-only"),
        (mounts("/dev/sda / ext4 ro", "/dev/sdb /var/lib f2fs rw"), "storage", "pass", "f2fs"),
        (mounts("/dev/sda / ext4 rw", "none /var/li tmpfs rw"), "storage", "pass", "ext4"),
        (mounts("/dev/sda / ext4 rw", "none /var tmpfs rw"), "storage", "fail", "a reboot undoes"),
        (mounts("rootfs / rootfs rw", "/dev/sda / ext4 rw"), "storage", "pass", "ext4"),
        (mounts("none / overlay rw,upperdir=/rw/up"), "storage", "warn", "may not keep"),
        (
            mounts("none /rw tmpfs rw", "none / overlay rw,upperdir=/rw/up"),
            *("storage", "fail", "a reboot undoes"),
        ),
    ],
)
def test_each_condition_of_a_board_is_named(changes, name, result, words, tmp_path):
    found = findings(board(tmp_path, changes))[name]
    assert found[0] == result and words in found[1]


@pytest.mark.parametrize(
    ("changes", "link", "words"),
    [(PI5, "/dev/serial0", "debug connector"), (MINI_UART, "/dev/ttyAMA0", "Bluetooth")],
)
def test_a_uart_that_is_not_on_the_header_is_pointed_out(changes, link, words, tmp_path):
    result, text = findings(board(tmp_path, changes), link)["uart"]
    assert result == "warn" and words in text


def test_permissions_are_those_of_the_services_user_not_the_callers(tmp_path):
    machine = board(tmp_path)
    stranger = Account("ictalink", os.getuid() + 1, frozenset())
    found = findings(machine, account=stranger)
    assert found["port"][0] == found["state"][0] == "fail"
    assert "chown -R ictalink" in found["state"][1]
    member = dataclasses.replace(stranger, gids=frozenset([os.getgid()]))
    assert findings(machine, account=member)["port"][0] == "pass"


def test_a_pi_5s_header_is_found_by_its_label_and_a_pin_that_is_taken_is_named(
    tmp_path, monkeypatch
):
    def ioctl(descriptor, request, question):
        if request == 0x8044B401:
            is_rp1 = os.path.samestat(os.fstat(descriptor), (tmp_path / "dev/gpiochip15").stat())
            return struct.pack("32s32sI", b"", b"pinctrl-rp1" if is_rp1 else b"gpio-brcmstb", 54)
        assert (request, len(question)) == (0xC100B405, 256)
        holder = {8: b"spi0 CS0", 17: b"lg"}.get(question[64], b"")
        return struct.pack("32s32sIIQ176x", b"", holder, question[64], 0, bool(holder))

    def check(text, account=None):
        (tmp_path / "alerts.toml").write_text(text)
        (found,) = pin_checks(machine, tmp_path / "alerts.toml", account)
        return f"{found['result']}: {found['text']}"

    machine = board(tmp_path, PI5 | {"dev/gpiochip15": PORT, "dev/gpiochip4": Path("gpiochip0")})
    monkeypatch.setattr("fcntl.ioctl", ioctl)
    assert check("led_pin = 8") == "fail: the light's GPIO 8 is held by spi0 CS0"
    monkeypatch.setattr("edge_runtime.doctor.pins.find_spec", lambda name: None)
    assert "need lgpio" in check("led_pin = 27")
    monkeypatch.setattr("edge_runtime.doctor.pins.find_spec", lambda name: name)
    assert check("buzzer_pin = 17\nled_pin = 27").startswith("pass: the header is /dev/gpiochip15")
    assert "may not open" in check("led_pin = 27", Account("x", os.getuid() + 1, frozenset()))


def test_a_disk_without_room_fails():
    checks = disk_checks(Machine(Path("/")), Path("/proc/state"), None)  # It has no free blocks.
    assert [check["result"] for check in checks if check["name"] == "space"] == ["fail"]


@pytest.mark.slow
def test_a_jetson_is_told_that_its_onnx_runtime_offers_no_gpu(tmp_path):
    board(tmp_path, JETSON)
    check = by_name(examined(tmp_path))["providers"]
    assert check["result"] == "warn" and "CPUExecutionProvider" in check["text"]


@pytest.mark.slow
def test_the_command_tests_the_bundle_of_a_running_device_and_changes_nothing(tmp_path):
    with device_process("pty", tmp_path / "state") as device:
        assert doctor("--state", tmp_path / "state")["self-test"]["result"] == "unknown"
        ictalink("flash", BUNDLE, "--port", device.port)
        before = snapshot(tmp_path)
        options = "--state", "state", "--link", device.port, "--engine", "onnx"
        checks = doctor(*options, cwd=tmp_path, env={**os.environ, "HOME": tmp_path})
    assert checks["self-test"]["result"] == checks["port"]["result"] == "pass"
    assert BundleFile.read(BUNDLE).sha256[:12] in checks["self-test"]["text"]
    assert snapshot(tmp_path) == before
    (tmp_path / "state/state.json").write_text("[]")
    assert "it is damaged" in doctor("--state", tmp_path / "state")["self-test"]["text"]


@pytest.mark.slow
def test_a_bundle_that_computes_other_results_fails_with_exit_code_1(tmp_path):
    bundle = BundleFile.read(BUNDLE).bundle
    test = dataclasses.replace(bundle.self_test, outputs=bundle.self_test.outputs ^ 64)
    (tmp_path / "b.ictal").write_bytes(dataclasses.replace(bundle, self_test=test).pack())
    result = ictalink("doctor", "--bundle", tmp_path / "b.ictal", code=1)
    assert "FAIL     self-test" in result.stdout and "failed: self-test" in result.stderr


@pytest.mark.parametrize(
    ("source", "words"),
    [("import os; os.kill(os.getpid(), 9)", "signal 9"), ("import libgone", "libgone")],
)
@pytest.mark.slow
def test_an_engine_that_crashes_is_a_finding_not_a_crash(source, words, tmp_path):
    (tmp_path / "tflite_runtime").mkdir()
    (tmp_path / "tflite_runtime/__init__.py").write_text(source)
    env = {**os.environ, "PYTHONPATH": f"{tmp_path}:{ROOT}"}
    checks = doctor("--engine", "tflite-runtime", env=env)
    assert checks["engine"]["result"] == "fail" and words in checks["engine"]["text"]


@pytest.mark.slow
def test_a_missing_engine_fails_and_a_missing_bundle_is_bad_input(tmp_path):
    assert "pip install" in doctor("--engine", "tflite-runtime")["engine"]["advice"]
    assert "does not exist" in ictalink("doctor", "--bundle", tmp_path / "none", code=2).stderr


@pytest.mark.slow
def test_the_doctor_runs_on_emulated_arm(tmp_path):
    try:
        python = emulated_python("qemu-aarch64")
    except InputError as error:
        absent(str(error))
    checks = doctor("--bundle", BUNDLE, "--state", tmp_path, program=(python, "-m", "ictalink"))
    assert checks["self-test"]["result"] == "pass" and checks["board"]["result"] == "unknown"
    assert "aarch64" in checks["system"]["text"] and "NEON" in checks["cpu"]["text"]
