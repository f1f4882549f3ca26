"""Every state in which a power cut, a kill or a full disk can leave a device."""

import errno
import hashlib
import io
import itertools
import json
import os
import random
import resource
import shutil
import stat
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress

import pytest

from edge_runtime.detection import safe_loading
from edge_runtime.device.program import Device
from edge_runtime.updating.failover import Failover
from edge_runtime.updating.requests import Failure, Updater
from edge_runtime.updating.slots import DeviceState
from edge_runtime.updating.trust import Trust
from firmware_bridge.errors import LinkError
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import POSITION, Kind, pack_json
from tests.rig import connected, device_process, ictalink, saved, status, variant

pytestmark = pytest.mark.usefixtures("quick_devices")


class Disk:
    """Watches each call into the operating system, and knows what a cut there would leave.

    A file keeps what it held at its last fsync, half of what it holds, or all. Each name that has
    changed since the folder's last fsync is the old one or the new one, in every combination.
    """

    def __init__(self, folder, monkeypatch):
        self.folder, self.images, self.operations = folder, set(), 0
        self._files = {}
        self._synced_names = self._names()
        self._synced = {inode: self._content(inode) for inode in self._synced_names.values()}
        monkeypatch.setattr(os, "fsync", self._fsync)

    @contextmanager
    def watching(self):
        sys.setprofile(self._watch)
        try:
            yield
        finally:
            sys.setprofile(None)
        self.last_images = set(self._images())
        for descriptor in self._files.values():
            os.close(descriptor)

    def _watch(self, frame, event, function):
        if event != "c_return" or frame.f_globals["__name__"] == __name__:
            return
        if function.__module__ in ("posix", "io", "_io") or isinstance(
            function.__self__, io.IOBase
        ):
            self.operations += 1
            self.images.update(self._images())

    def _fsync(self, descriptor):
        facts, names = os.fstat(descriptor), self._names()
        if stat.S_ISDIR(facts.st_mode):
            self._synced_names = names
        else:
            self._synced[facts.st_ino] = self._content(facts.st_ino)
        self.images.update(self._images())

    def _names(self):
        names = {entry.name: entry.inode() for entry in os.scandir(self.folder)}
        for name, inode in names.items():
            if inode not in self._files:  # Kept open, so that its number is not used again.
                self._files[inode] = os.open(f"{self.folder}/{name}", os.O_RDONLY)
        return names

    def _content(self, inode):
        return os.pread(self._files[inode], 2**20, 0)

    def _images(self):
        now, then = self._names(), self._synced_names
        names = sorted(now.keys() | then.keys())
        for inodes in itertools.product(*({now.get(name), then.get(name)} for name in names)):
            present = [(name, inode) for name, inode in zip(names, inodes, strict=True) if inode]
            for share in (0, 0.5, 1):
                yield tuple((name, self._left(inode, share)) for name, inode in present)

    def _left(self, inode, share):
        content, synced = self._content(inode), self._synced.get(inode, b"")
        return synced if content == synced or not share else content[: int(len(content) * share)]


@pytest.fixture
def bundles(small):
    return [variant(small, release=number) for number in (1, 2, 3)]


@pytest.fixture
def no_child(monkeypatch):
    """The self-test still runs, but only in this process: there are hundreds of restarts."""
    monkeypatch.setattr(safe_loading, "_probe", lambda *args: None)


def flash(file):
    yield Frame(Kind.FLASH_BEGIN, 0, pack_json({"size": len(file.data), "sha256": file.sha256}))
    for offset in range(0, len(file.data), 4096):
        yield Frame(Kind.FLASH_DATA, 0, POSITION.pack(offset) + file.data[offset : offset + 4096])
    yield Frame(Kind.FLASH_COMMIT, 0)


def operation(folder, bundles, name):
    """Prepare a device. Gives its next deed, and the bundles that run before it and after."""
    first, second, third = bundles
    state = DeviceState(folder)
    state.install(first)
    if name == "update of a released state":
        (folder / "state.json").write_text('{"format": "ictalink-state/1", "active": "a"}')
    else:
        state.install(second)
    failover = Failover(DeviceState(folder), "litert")
    model = failover.start()
    updater = Updater(failover, Trust(), lambda: model, lambda file: None)

    def send(frames):
        return lambda: [updater.handle(frame) for frame in frames]

    def crash_three_times():
        failover.state.amend(model.sha256, crashes=3)
        failover.start()

    def serve_a_stream():
        failover.begin_stream(model)
        failover.confirm(model)

    deed, after = {
        "update": (send(flash(third)), third),
        "update of a released state": (send(flash(third)), third),
        "update with the running bundle": (send(flash(second)), second),
        "rollback": (send([Frame(Kind.ROLLBACK, 0)]), first),
        "automatic rollback": (crash_three_times, first),
        "trial": (serve_a_stream, second),
    }[name]
    return deed, model.sha256, after.sha256


def restart(folder, image=()):
    if image:
        shutil.rmtree(folder)
        folder.mkdir()
    for name, content in image:
        (folder / name).write_bytes(content)
    with DeviceState(folder).locked() as state:
        program = Device(state, engine="litert", software="test")
    with closing(program):
        return json.loads(program.answer(Frame(Kind.HELLO, 0))[0].payload)


OPERATIONS = ["update", "update of a released state", "update with the running bundle"]
OPERATIONS += ["rollback", "automatic rollback", "trial"]


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_power_cut_anywhere_leaves_the_old_model_or_the_new(
    name, bundles, tmp_path, monkeypatch, no_child
):
    deed, old, new = operation(tmp_path, bundles, name)
    with monkeypatch.context() as patch, (disk := Disk(tmp_path, patch)).watching():
        deed()
    found = {image: restart(tmp_path, image) for image in disk.images}
    print(f"{name}: {disk.operations} calls, {len(found)} states")
    assert len(found) >= 5
    assert {after["bundle_sha256"] for after in found.values()} == {old, new}
    # Once the host has its answer, the change is there to stay.
    assert {found[image]["bundle_sha256"] for image in disk.last_images} == {new}
    if name != "automatic rollback":
        assert not any(after["notice"] for after in found.values())


def test_the_simulated_disk_exposes_a_missing_sync(bundles, tmp_path, monkeypatch, no_child):
    deed, old, _ = operation(tmp_path, bundles, "update")
    with monkeypatch.context() as patch, (disk := Disk(tmp_path, patch)).watching():
        patch.setattr(os, "fsync", lambda descriptor: None)
        deed()
    assert old in {restart(tmp_path, image)["bundle_sha256"] for image in disk.last_images}


@pytest.mark.parametrize("name", ["update", "rollback"])
def test_a_disk_that_fills_at_any_write_is_reported_and_leaves_a_model(
    name, bundles, tmp_path, no_child
):
    for turn in itertools.count():
        deed, old, new = operation(tmp_path / str(turn), bundles, name)
        writes = itertools.count()

        def fail(frame, event, function, writes=writes, turn=turn):
            if event == "c_call" and function.__name__ in ("write", "flush", "fsync", "replace"):
                writer = frame.f_globals["__name__"]
                ours = writer in (
                    "edge_runtime.system.files",
                    "edge_runtime.updating.upload",
                    "pathlib",
                )
                if ours and not isinstance(function.__self__, str) and next(writes) == turn:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        sys.setprofile(fail)
        try:
            deed()
            break
        except Failure as failure:
            assert failure.args[0] == "storage" and "No space left" in failure.args[1]
        finally:
            sys.setprofile(None)
        left = sorted(path.name for path in (tmp_path / str(turn)).iterdir())
        assert left == ["slot-a.ictal", "slot-b.ictal", "state.json"]
        assert restart(tmp_path / str(turn))["bundle_sha256"] in (old, new)
    assert turn >= 5


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this user cannot mount a small disk")
    yield folder
    subprocess.run(["umount", folder], check=True)


@pytest.mark.slow
def test_a_really_full_disk_refuses_updates_and_stops_nothing(bundles, small_disk, tmp_path):
    state = DeviceState(small_disk / "state")
    for file in bundles[:2]:
        state.install(file)
    with suppress(OSError):
        (small_disk / "recordings").write_bytes(bytes(2**18))
    third = saved(bundles[2], tmp_path / "third.ictal")
    with device_process("pty", state.folder) as device:
        assert "is full" in ictalink("flash", third, "--port", device.port, code=3).stderr
        assert "No space" in ictalink("rollback", "--port", device.port, code=3).stderr
        assert status(device.port)["bundle_sha256"] == bundles[1].sha256
    with (state.folder / "slot-b.ictal").open("r+b") as slot:
        slot.write(b"rot")
    with device_process("pty", state.folder) as device:
        assert status(device.port)["bundle_sha256"] == bundles[0].sha256
        (small_disk / "recordings").unlink()
        ictalink("flash", third, "--port", device.port)
        assert status(device.port)["previous_sha256"] == bundles[0].sha256


def test_a_write_that_the_kernel_cuts_short_leaves_the_running_model(bundles, tmp_path):
    DeviceState(tmp_path).install(bundles[0])
    with device_process("pty", tmp_path) as device, connected(device.port) as client:
        resource.prlimit(device.pid, resource.RLIMIT_FSIZE, (5000, 5000))
        with pytest.raises(LinkError, match="cannot write"):
            client.flash(bundles[1].data)
        assert client.status()["bundle_sha256"] == bundles[0].sha256


@pytest.mark.slow
def test_a_sigkill_at_random_moments_leaves_the_old_model_or_the_new(small, tmp_path):
    rng, numbers = random.Random(0), itertools.count(1)
    DeviceState(tmp_path).install(small)
    allowed, survivors = {small.sha256}, set()
    for _ in range(15):
        with device_process("pty", tmp_path) as device, connected(device.port) as client:
            now = client.status()
            assert now["bundle_sha256"] in allowed and now["notice"] is None
            survivors.add(now["bundle_sha256"])
            began = time.monotonic()
            now = client.flash(variant(small, release=next(numbers)).data)
            # Spread the kills over two updates, however fast this machine is.
            killer = threading.Timer(rng.uniform(0, 2 * (time.monotonic() - began)), device.kill)
            killer.start()
            with pytest.raises(LinkError):
                while True:
                    if rng.random() < 0.4:
                        allowed = {now["bundle_sha256"], now["previous_sha256"]}
                        now = client.rollback()
                    else:
                        data = variant(small, release=next(numbers)).data
                        allowed = {now["bundle_sha256"], hashlib.sha256(data).hexdigest()}
                        now = client.flash(data)
            killer.join()
    assert len(survivors) > 10
    assert restart(tmp_path)["bundle_sha256"] in allowed
    assert not list(tmp_path.glob(".*"))
