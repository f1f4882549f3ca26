"""Kits: built for a board, installed on the emulated one, and upgraded on this machine.

Every install goes under a scratch root. Its PATH holds mocks, and no real useradd or systemctl.
The board's kit has the real wheels. Those for this machine borrow its libraries, to save time.
For the same reason, all installs but the first run a pip that has been compiled beforehand.
"""

import json
import marshal
import os
import platform
import re
import shlex
import shutil
import socket
import subprocess
import sys
import sysconfig
import zipfile
from contextlib import closing
from dataclasses import replace
from importlib import metadata
from importlib.util import MAGIC_NUMBER
from pathlib import Path
from types import SimpleNamespace

import pytest

from edge_runtime.bundle.file import BundleFile
from edge_runtime.wearing.settings import WornSettings
from firmware_bridge.errors import InputError
from hil_tests.targets.emulation import TARGETS, bare_python
from hil_tests.targets.emulation.requirements import requirements
from ictalink import new_key, provision
from ictalink.provisioning.boards import BOARDS, Board, System
from ictalink.provisioning.building import build
from ictalink.provisioning.building.build import build_kit
from ictalink.provisioning.building.destination import drafted
from ictalink.provisioning.building.download import download
from ictalink.provisioning.building.own_wheel import PACKAGES, write_own_wheel
from ictalink.provisioning.building.wearing import describe
from ictalink.provisioning.building.wheels import gather, project, sort_added_wheels, with_engine
from ictalink.provisioning.layout import PROGRAM, Layout
from ictalink.provisioning.manifest import Manifest, checksum_lines
from ictalink.provisioning.unit import unit_text
from tests.conftest import absent
from tests.edge_runtime.wearing.carer import TOKEN, Carer, until
from tests.rig import ROOT, Cable, ictalink, status

pytestmark = pytest.mark.slow

BUNDLE = ROOT / "tests/released/2/compact.ictal"
STATE = ROOT / "tests/released/1/state"
NO_INDEX = {**os.environ, "PIP_NO_INDEX": "1"}
PINS = "buzzer_pin = 17\nbutton_pin = 22"
HERE = System("here", "this host", platform.python_version(), platform.libc_ver()[1])
HOST = Board(
    "pi4", "/dev/no-such-port", "litert", ("dialout",), (replace(HERE, machine=platform.machine()),)
)

# Each mock logs its call. FAULT names what goes wrong, once.
MOCK = """#!/bin/sh
echo "${0##*/} $*" >> "$CALLS"
fault() { [ "$FAULT" = "$1" ] && [ ! -e "$CALLS.$1" ] && : > "$CALLS.$1"; }
case "${0##*/} $1" in
"getent passwd") [ -e "$CALLS.user" ] ;;
"useradd "*) : > "$CALLS.user" ;;
"runuser -u") shift 3; ! fault self-test && exec "$@" ;;
"systemctl restart") if fault interrupt; then kill -TERM $PPID; else ! fault start; fi ;;
"systemctl show") if fault crash; then echo MainPID=7; else echo MainPID=8; fi
    echo ActiveState=active ;;
esac
"""


def tree(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def exec_start(unit):
    return shlex.split(re.search("^ExecStart=(.*)", unit.read_text(), re.M)[1])


def write_wheel(folder, name, version, tag, *requirements):
    folder.mkdir(exist_ok=True)
    needs = "".join(f"Requires-Dist: {line}\n" for line in requirements)
    with zipfile.ZipFile(path := folder / f"{name}-{version}-{tag}.whl", "w") as wheel:
        info = f"{name}-{version}.dist-info"
        head = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        wheel.writestr(f"{info}/METADATA", head + needs)
        wheel.writestr(f"{info}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n")
        wheel.writestr(f"{info}/RECORD", "")
    return path


def compiled(wheel, folder):
    """A copy with bytecode. Python cannot keep any in an archive, and would compile on each run."""
    with zipfile.ZipFile(wheel) as source, zipfile.ZipFile(folder / wheel.name, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, data := source.read(name))
            if name.endswith(".py"):
                code = marshal.dumps(compile(data, name, "exec", dont_inherit=True))
                copy.writestr(f"{name}c", MAGIC_NUMBER + b"\1".ljust(12, b"\0") + code)  # PEP 552
    return folder / wheel.name


def worn_options(folder, alerts, **more):
    channels = BundleFile.read(BUNDLE).bundle.spec.front_end.channels
    (folder / "map").write_text(f"rate_hz = 250\ninputs = {json.dumps(channels)}")
    (folder / "alerts").write_text(alerts)
    files = {"amplifier_map": folder / "map", "alerts": folder / "alerts"}
    return {"amplifier": str(folder / "amplifier"), "amplifier_format": "cyton", **files, **more}


def build_for_host(out, pip, **options):
    """Each requirement is an empty wheel, and one of them puts this Python's own on the path."""

    def borrow(own, *_, folder, **__):
        needs = requirements(replace(TARGETS["qemu-aarch64"], extras=()))
        names = [name.replace("-", "_") for name in needs]
        wheels = [write_wheel(folder, n, metadata.version(n), "py3-none-any") for n in names]
        with zipfile.ZipFile(wheels[0], "a") as wheel:
            wheel.writestr("borrowed.pth", sysconfig.get_path("purelib"))
        return [own, *wheels]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(build, "choose_board", lambda *_: HOST)
        patch.setattr(build, "gather", borrow)
        patch.setattr(build, "download", lambda *_: [pip])
        provision(board="pi4", out=out, **options)
    return out


class Scratch:
    """A root to install under."""

    def __init__(self, folder):
        self.layout, self.log, self.tools = Layout(folder / "root"), folder / "log", folder / "bin"
        self.tools.mkdir()
        for name in (
            "getent",
            "groupadd",
            "useradd",
            "usermod",
            "runuser",
            "systemctl",
            "chgrp",
            "chown",
        ):
            (self.tools / name).write_text(MOCK)
            (self.tools / name).chmod(0o755)
        for name in ("sh", "sha256sum", "dirname", "test"):
            (self.tools / name).symlink_to(shutil.which(name))

    def install(self, kit, *options, python=sys.executable, fault="", code=0, before=()):
        self.log.write_text("")
        script = [self.tools / "sh", kit / "install.sh", "--root", self.layout.root]
        command, *words = *before, *script, "--python", python, *options
        environment = {"PATH": str(self.tools), "CALLS": str(self.log), "FAULT": fault}
        return ictalink(*words, command=command, code=code, env=environment)

    def calls(self):
        return self.log.read_text().splitlines()

    def snapshot(self):
        layout = self.layout
        return layout.current.readlink(), set(layout.releases.iterdir()), layout.unit.read_text()


@pytest.fixture
def scratch(tmp_path):
    return Scratch(tmp_path)


@pytest.fixture(scope="module")
def key(tmp_path_factory):
    private = tmp_path_factory.mktemp("keys") / "ward.key"
    new_key(out=private)
    return SimpleNamespace(private=private, public=private.with_name("ward.key.pub"))


@pytest.fixture(scope="module")
def pi4(tmp_path_factory, key):
    folder = tmp_path_factory.mktemp("pi4")
    kit = SimpleNamespace(path=folder / "my kit", port=folder / "uart")
    options = "--bundle", BUNDLE, "--trust", key.public, "--link", kit.port
    for name, value in worn_options(folder, PINS, record="eeg", page=0).items():
        options += f"--{name.replace('_', '-')}", value
    ictalink("provision", "--board", "pi4", *options, "--out", kit.path)
    kit.real_pip = next(kit.path.glob("wheels/pip-*"))
    kit.pip = compiled(kit.real_pip, folder)
    return kit


@pytest.fixture(scope="module")
def plain_kit(tmp_path_factory, pi4):
    """For this host, without a bundle or a key."""
    return build_for_host(tmp_path_factory.mktemp("plain") / "kit", pi4.pip)


@pytest.fixture(scope="module")
def installed(tmp_path_factory, key, pi4):
    """A first install with a bundle, a key and a state, which the upgrade tests share."""
    scratch = Scratch(folder := tmp_path_factory.mktemp("installed"))
    build_for_host(folder / "kit", pi4.real_pip, bundle=BUNDLE, trust=key.public)
    scratch.first = scratch.install(folder / "kit", "--service").stdout, scratch.calls()
    shutil.copytree(STATE, scratch.layout.state)
    return scratch


@pytest.fixture
def arm_python():
    try:
        return bare_python("qemu-aarch64")
    except InputError as error:
        absent(str(error))


def without_network():
    command = [shutil.which("unshare") or "unshare", "--net"]
    allowed = shutil.which("unshare") and not subprocess.run([*command, "true"]).returncode
    return command if allowed else []


def test_the_pi4_kit_installs_offline_on_arm_and_its_unit_starts_a_device(
    pi4, scratch, arm_python, tmp_path_factory
):
    kit = shutil.copytree(pi4.path, tmp_path_factory.mktemp("arm") / pi4.path.name)
    shutil.copy(pi4.pip, kit / "wheels")
    (kit / "SHA256SUMS").unlink()
    (kit / "SHA256SUMS").write_text("".join([f"{line}\n" for line in checksum_lines(kit)]))
    result = scratch.install(kit, python=arm_python, before=without_network())
    assert "self-test passed on the litert engine" in result.stdout
    assert scratch.calls() == []
    with closing(Cable()) as cable, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        pi4.port.symlink_to(cable.device_port)
        systemd.bind(address := str(tmp_path_factory.mktemp("sd") / "notify"))
        systemd.settimeout(180)
        command = exec_start(scratch.layout.unit)
        environment = {"NOTIFY_SOCKET": address, "GPIOZERO_PIN_FACTORY": "mock"}
        with subprocess.Popen(command, env=environment, cwd="/") as device:
            try:
                while b"READY=1" not in systemd.recv(4096):
                    pass
                found = json.loads(ictalink("status", "--port", cable.host_port, "--json").stdout)
            finally:
                device.terminate()
    assert found["bundle_sha256"] == BundleFile.read(BUNDLE).sha256
    assert (found["machine"], device.returncode) == ("aarch64", 0)
    assert "not connected" in found["reason"] and "not work" not in str(found["troubles"])


def test_a_kit_has_wheels_for_each_python_and_no_path_of_its_host(pi4):
    manifest = json.loads((pi4.path / "manifest.json").read_text())
    assert manifest["format"] == "ictalink-kit/1"
    for system, tag in (("bookworm", "cp311"), ("trixie", "cp313")):
        wheels = manifest["wheels"][system]
        projects = {project(Path(name)).removeprefix("adafruit-") for name in wheels}
        assert {"ictalink", "numpy", "cryptography", "apprise", "gpiozero", "lgpio"} <= projects
        assert all(re.search(rf"(none-any|-({tag}|abi3)-.*aarch64)\.whl$", name) for name in wheels)
    with zipfile.ZipFile(next(pi4.path.glob("wheels/ictalink-*"))) as own:
        contents = [*tree(pi4.path).values(), *map(own.read, own.namelist())]
    assert not any(
        os.fsencode(f"{path}/") in data for data in contents for path in (ROOT, sys.prefix)
    )


def test_ictalinks_own_wheel_has_each_tracked_file_of_its_packages(tmp_path):
    tracked = [
        f"{package}/{name}"
        for package in PACKAGES
        for name in ictalink("ls-files", command="git", cwd=ROOT / package).stdout.splitlines()
    ]
    with zipfile.ZipFile(write_own_wheel(tmp_path)) as wheel:
        assert set(tracked) <= set(wheel.namelist())


def test_markers_are_judged_for_the_board_and_a_gpu_wheel_replaces_onnxruntime(tmp_path):
    board = BOARDS["jetson-orin"]
    jetpack6, jetpack7 = board.systems
    needs = (
        "numpy>=1.21",
        "iniconfig; python_version < '3.11' and platform_machine == 'aarch64'",
        "pluggy; python_version >= '3.11' or platform_machine == 'x86_64'",
    )
    gpu = write_wheel(
        tmp_path / "more", "onnxruntime_gpu", "1.20", "cp310-cp310-linux_aarch64", *needs
    )
    assert sort_added_wheels(gpu.parent, board) == {jetpack6: [gpu], jetpack7: []}
    assert with_engine(board, {jetpack6: []}).engine == "litert"
    assert with_engine(board, {jetpack6: [gpu]}).engine == "onnx"
    wheels = gather(write_own_wheel(tmp_path), [gpu], jetpack6, onnx=True, folder=tmp_path / "got")
    versions = {project(wheel): wheel.name.split("-")[1] for wheel in wheels}
    assert {"onnxruntime-gpu", "iniconfig"} <= set(versions)
    assert not {"onnxruntime", "pluggy"} & set(versions)
    assert versions["numpy"].startswith("1.")


def test_an_added_wheel_is_never_replaced_by_one_that_fits_better(tmp_path):
    old = write_wheel(tmp_path, "driver", "1", "py3-none-any")
    user = write_wheel(tmp_path, "user", "1", "py3-none-any", "driver>=2")
    with pytest.raises(InputError, match="cannot agree on driver"):
        download(["user"], HERE, tmp_path / "got", [old, user])


def analyze(board, links, folder, worn=None, **environment):
    if shutil.which("systemd-analyze") is None:
        absent("systemd-analyze is not on PATH")
    layout = Layout(folder)
    (program := layout.current / PROGRAM).parent.mkdir(parents=True)
    program.symlink_to(sys.executable)
    manifest = Manifest("1", board, links, 921600, True, True, "", {}, worn)
    (unit := folder / "ictalink.service").write_text(unit_text(manifest, layout))
    return ictalink("verify", unit, command="systemd-analyze", env={**os.environ, **environment})


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_each_boards_unit_passes_systemd_analyze_verify(board, tmp_path):
    assert "ictalink" not in analyze(board, (board.uart,), tmp_path).stderr


@pytest.mark.parametrize(
    ("page", "network"),
    [
        ("off", "AF_UNIX\nIPAddressDeny=any\n\n"),
        (None, "=localhost\n"),
        ("[::]:8080", "NETLINK\n\n"),
    ],
)
def test_a_worn_unit_may_write_its_card_and_has_only_the_network_it_needs(page, network, tmp_path):
    options = worn_options(tmp_path, PINS)
    setup = WornSettings.read(
        "/dev/amplifier", format="cyton", map=options["amplifier_map"], baud=None, keep_days=30,
        record=Path("/mnt/my card"), alerts=options["alerts"], page=page,
    )  # fmt: skip
    worn = describe(setup, BOARDS["pi5"], has_alerts=True)
    assert "ictalink" not in analyze(BOARDS["pi5"], ("/dev/uart",), tmp_path, worn).stderr
    unit = (tmp_path / "ictalink.service").read_text()
    assert network in unit and f'ReadWritePaths="-{tmp_path}/mnt/my card"' in unit


def test_a_ports_name_stays_one_argument_in_the_unit(tmp_path):
    result = analyze(
        BOARDS["pi4"], ('/dev/a b;"c\\ %h $HOME',), tmp_path, SYSTEMD_LOG_LEVEL="debug"
    )
    (line,) = re.findall("Command Line: (.* device .*)", result.stdout)
    # systemd shows the line before it turns $$ into $.
    assert shlex.split(line.replace("\\$", "$"))[2:5] == [
        "--link",
        '/dev/a b;"c\\ %h $$HOME',
        "--state",
    ]


def test_bad_input_is_refused_before_any_download(key, tmp_path):
    (both := tmp_path / "both").write_bytes(key.public.read_bytes() + key.private.read_bytes())
    write_wheel(tmp_path / "x86", "fast", "1", "cp311-cp311-linux_x86_64")
    write_wheel(tmp_path / "ours", "ictalink", "9", "py3-none-any")
    for board, options, cause in (
        ("pi3", {}, "no board"),
        ("pi4", {"system": "jetpack6"}, "no system"),
        ("pi4", {"bundle": key.public}, "bundle"),
        ("pi4", {"trust": key.private}, "private"),
        ("pi4", {"trust": both}, "private"),
        ("pi4", {"trust": BUNDLE}, "key"),
        ("pi4", {"links": ["/dev/x\nUser=root"]}, "no port"),
        ("pi4", {"links": ["COM3"]}, "no port"),
        ("pi4", {"wheels": tmp_path / "x86", "system": "trixie"}, "fits no system"),
        ("pi4", {"wheels": tmp_path / "ours"}, "would replace"),
        ("pi4", {"wheels": tmp_path / "none"}, "no folder with wheels"),
    ):
        with pytest.raises(InputError, match=cause):
            build_kit(board, tmp_path / "kit", **options)
    assert not (tmp_path / "kit").exists()


def test_a_worn_kit_that_could_not_work_is_refused_before_any_download(tmp_path, monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    (other := tmp_path / "other").write_text('rate_hz = 250\ninputs = ["A", "B"]')
    for changes, cause in (
        ({"amplifier_map": other, "bundle": BUNDLE}, "would have no input"),
        ({"board": "jetson-orin"}, "names pins"),
        ({"amplifier": "/dev/serial0"}, "both the amplifier and the host"),
        ({"amplifier": "COM3"}, "no port"),
        ({"amplifier": "synthetic", "amplifier_format": "brainflow"}, "Build its wheel"),
        ({"page": 80}, "may not listen"),
        ({"record": "/home/pi/eeg"}, "cannot keep recordings"),
        ({"record": ".."}, "holds the state"),
        ({"record": "a\nUser=root"}, "other characters"),
    ):
        options = {"board": "pi4", **worn_options(tmp_path, PINS), **changes}
        with pytest.raises(InputError, match=cause):
            provision(out=tmp_path / "kit", **options)
    assert not (tmp_path / "kit").exists()


def test_a_worn_install_reaches_its_carer_and_no_later_kit_quietly_ends_that(
    pi4, plain_kit, scratch, tmp_path
):
    (card := scratch.layout.place("/mnt/card")).mkdir(parents=True)
    with closing(Carer()) as carer:
        alerts = f'carers = ["{carer.url}"]\nnot_monitoring_s = 1'
        options = worn_options(tmp_path, alerts, record="/mnt/card/eeg", page="off")
        kit = build_for_host(tmp_path / "kit", pi4.pip, bundle=BUNDLE, **options)
        output = scratch.install(kit, "--service").stdout
        with subprocess.Popen(exec_start(scratch.layout.unit), env={}, cwd="/") as device:
            try:
                assert "not connected" in until(lambda: carer.messages)[0]["message"]
            finally:
                device.kill()
    assert [path.name for path, data in tree(kit).items() if TOKEN.encode() in data] == [
        "alerts.toml"
    ]
    copies = kit / "alerts.toml", scratch.layout.current / "alerts.toml"
    assert [path.stat().st_mode & 0o777 for path in copies] == [0o600, 0o640]
    assert TOKEN not in output and f"chown ictalink:ictalink {card}/eeg" in scratch.calls()
    assert "--amplifier and --alerts and --record" in scratch.install(plain_kit, code=2).stderr
    scratch.install(plain_kit, "--drop-options")
    assert "--amplifier" not in exec_start(scratch.layout.unit)


def test_a_kit_replaces_only_an_untouched_kit_and_only_whole(plain_kit, tmp_path):
    out = shutil.copytree(plain_kit, tmp_path / "out")
    before = tree(tmp_path)
    failed = ictalink("provision", "--board", "pi5", "--out", out, code=2, env=NO_INDEX)
    assert "cannot gather the wheels" in failed.stderr
    with pytest.raises(KeyboardInterrupt), drafted(out) as draft:
        (draft / "half").touch()
        raise KeyboardInterrupt
    assert tree(tmp_path) == before
    for name in ("wheels/mine.whl", "ictalink.service"):
        (out / name).write_text("mine")
        with pytest.raises(InputError, match="did not write"):
            build_kit("pi4", out)
        (out / name).unlink()
    with drafted(out) as draft:
        (draft / "new").touch()
    assert list(tree(tmp_path)) == [out / "new"]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [("x86_64 64 3.11", "for aarch64"), ("aarch64 32 3.11", "32-bit"), ("aarch64 64 3.9", "3.9")],
)
def test_the_installer_names_a_wrong_system_and_writes_nothing(pi4, scratch, answer, cause):
    (python := scratch.tools / "python").write_text(f"#!/bin/sh\necho {answer}")
    python.chmod(0o755)
    assert cause in scratch.install(pi4.path, python=python, code=2).stderr
    assert not scratch.layout.root.exists()


def test_the_installer_refuses_a_damaged_kit(plain_kit, scratch, tmp_path):
    kit = shutil.copytree(plain_kit, tmp_path / "kit")
    (wheel := next(kit.glob("wheels/numpy*"))).write_bytes(b"cut short")
    assert wheel.name in scratch.install(kit, code=2).stderr
    (kit / "SHA256SUMS").write_text("".join(f"{line}\n" for line in checksum_lines(kit)[:3]))
    assert "SHA256SUMS lacks" in scratch.install(kit, code=2).stderr
    assert not scratch.layout.root.exists()


def test_a_first_install_adds_the_user_tests_as_that_user_and_then_starts(installed):
    output, calls = installed.first
    steps = "useradd --system", "usermod --append --groups dialout", "runuser", "systemctl enable"
    assert re.search(".*".join([*steps, "systemctl restart"]), "\n".join(calls), re.S)
    assert "/dev/no-such-port does not exist" in output and "The service runs." in output
    assert "usage" in ictalink("--help", command=installed.layout.command).stdout


@pytest.mark.parametrize(("fault", "code"), [("self-test", 1), ("crash", 1), ("interrupt", 130)])
def test_a_failed_upgrade_leaves_the_old_install_in_use(installed, plain_kit, fault, code):
    before = installed.snapshot()
    installed.install(plain_kit, "--service", "--forget-key", fault=fault, code=code)
    assert installed.snapshot() == before
    restarts = sum(call.startswith("systemctl restart") for call in installed.calls())
    assert restarts == (0 if fault == "self-test" else 2)


def test_an_upgrade_keeps_the_state_and_drops_the_key_only_when_told(installed, plain_kit, key):
    layout, old = installed.layout, installed.layout.current.resolve()
    state = tree(layout.state)
    output = installed.install(plain_kit).stdout
    assert "earlier one stays trusted" in output
    assert f"in use, {BundleFile.read(STATE / 'slot-a.ictal').sha256[:12]}" in output
    command = exec_start(layout.unit)
    assert Path(command[command.index("--trust") + 1]).read_bytes() == key.public.read_bytes()
    assert not old.exists()
    assert "key is forgotten" in installed.install(plain_kit, "--forget-key").stdout
    assert "--trust" not in exec_start(layout.unit)
    assert tree(layout.state) == state


def test_a_released_kit_upgrades_to_this_one_and_rolls_back(released, pi4, scratch, tmp_path):
    old, link = tmp_path / "old", tmp_path / "uart"
    options = worn_options(
        tmp_path, "not_monitoring_s = 60", page="off", record="eeg", bundle=BUNDLE, link=link
    )
    options = {name: str(value) for name, value in options.items()}
    released.python(
        "from pathlib import Path; from tests.hil_tests.test_kit import build_for_host; "
        f"build_for_host({str(old)!r}, Path({str(pi4.pip)!r}), **{options!r})"
    )
    new = build_for_host(tmp_path / "new", pi4.pip, **options)

    def installed_status():
        with closing(Cable()) as cable:
            link.unlink(missing_ok=True)
            link.symlink_to(cable.device_port)
            command = exec_start(scratch.layout.unit)
            with subprocess.Popen(command, env={}, cwd="/", stdout=subprocess.PIPE) as device:
                try:
                    next(line for line in device.stdout if line.startswith(b"Listening"))
                    found = status(cable.host_port)
                finally:
                    device.terminate()
        is_old = any(scratch.layout.current.glob("venv/lib/*/site-packages/train"))
        return is_old, found["bundle_sha256"], found["problem"], found["notice"]

    running = BundleFile.read(BUNDLE).sha256, None, None
    scratch.install(old)
    assert installed_status() == (True, *running)
    before = scratch.snapshot()
    scratch.install(new, "--service", fault="start", code=1)
    assert scratch.snapshot() == before
    scratch.install(new)
    assert installed_status() == (False, *running)
    scratch.install(old)
    assert installed_status() == (True, *running)


def test_a_first_install_that_does_not_start_leaves_no_service(plain_kit, scratch):
    result = scratch.install(plain_kit, "--service", fault="start", code=1)
    assert "self-test passed" in result.stdout and "journalctl" in result.stderr
    assert scratch.calls()[-1].startswith("systemctl disable")
    assert list(tree(scratch.layout.root)) == [scratch.layout.home / ".lock"]


def test_the_test_bundle_never_becomes_the_detector(plain_kit):
    assert (plain_kit / "self-test.ictal").exists()
    assert "--bundle" not in exec_start(plain_kit / "ictalink.service")


def test_a_unit_written_by_hand_is_not_replaced(plain_kit, scratch):
    scratch.layout.unit.parent.mkdir(parents=True)
    scratch.layout.unit.write_text("[Service]\nExecStart=ictalink device --trust /etc/ward.pub\n")
    assert "by hand" in scratch.install(plain_kit, code=2).stderr
