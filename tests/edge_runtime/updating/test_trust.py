import json
import os
import stat

import pytest

from edge_runtime.updating.slots import DeviceState
from firmware_bridge.errors import InputError, LinkError
from firmware_bridge.protocol.messages import Kind, Order, pack_json
from firmware_bridge.protocol.signing import read_private_key, read_public_key
from ictalink import flash
from tests.rig import connected, device_process, dropping, ictalink, patched, saved, status, variant

pytestmark = pytest.mark.usefixtures("quick_devices")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("ward", "stranger"):
        ictalink("keys", "new", "--out", folder / name)
    return folder


@pytest.fixture
def port(keys, small, tmp_path):
    DeviceState(tmp_path / "state").install(small)
    with device_process("pty", tmp_path / "state", "--trust", keys / "ward.pub") as device:
        yield device.port


def test_a_new_key_is_private_and_never_replaces_another(keys):
    before = (keys / "ward").read_bytes()
    assert stat.S_IMODE((keys / "ward").stat().st_mode) == 0o600
    assert "exists" in ictalink("keys", "new", "--out", keys / "ward", code=2).stderr
    assert (keys / "ward").read_bytes() == before
    assert read_private_key(keys / "ward").public.name == read_public_key(keys / "ward.pub").name


@pytest.mark.slow
def test_only_the_trusted_key_flashes_and_rolls_back(keys, small, port, tmp_path):
    new = variant(small, release=1)
    for command in (("flash", saved(new, tmp_path / "new")), ("rollback",)):
        before = status(port)["bundle_sha256"]
        assert "no unsigned" in ictalink(*command, "--port", port, code=2).stderr
        stranger = "--key", keys / "stranger"
        assert "does not trust" in ictalink(*command, "--port", port, *stranger, code=2).stderr
        assert status(port)["bundle_sha256"] == before
        ictalink(*command, "--port", port, "--key", keys / "ward")
        assert status(port)["bundle_sha256"] != before
    name = read_public_key(keys / "ward.pub").name
    assert json.loads(ictalink("status", "--port", port, "--json").stdout)["trusted_keys"] == [name]


def test_a_bundle_or_an_order_altered_on_the_way_is_refused(keys, small, port):
    sign, new, other = (
        read_private_key(keys / "ward").sign,
        *(variant(small, release=number) for number in (1, 2)),
    )
    with connected(port) as client:

        def offer(**changes):
            order = Order("flash", new.sha256, client.status()["challenge"])
            fields = {"size": len(other.data), "sha256": new.sha256, **sign(order), **changes}
            return client.request(Kind.FLASH_BEGIN, pack_json(fields))

        for changes in ({"sha256": other.sha256}, {"downgrade": True}, {"signature": "zz"}):
            with pytest.raises(InputError, match="signature is for another"):
                offer(**changes)
        offer()
        client.request(Kind.FLASH_DATA, bytes(8) + other.data)
        with pytest.raises(LinkError, match="does not match its checksum"):
            client.request(Kind.FLASH_COMMIT)
        assert client.status()["bundle_sha256"] == small.sha256


@pytest.mark.slow
def test_a_recorded_flash_or_rollback_cannot_be_played_again(keys, small, cable, tmp_path):
    sign, recorded = read_private_key(keys / "ward").sign, []
    cable.to_device = dropping(recorded.append)
    options = cable.device_port, tmp_path, "--trust", keys / "ward.pub"
    with connected(cable.host_port) as client:

        def play_again():
            for frame in {f for f in recorded.copy() if b"signature" in f.payload}:
                with pytest.raises(InputError):
                    client.request(frame.kind, frame.payload)

        with device_process(*options):
            client.flash(small.data, sign=sign)
            client.flash(variant(small, release=1).data, sign=sign)
            client.rollback(sign=sign)
            client.rollback(sign=sign)
            play_again()
        with device_process(*options):
            play_again()
            assert (client.status()["release"], bool(client.status()["signed_by"])) == (1, True)


@pytest.mark.slow
def test_an_older_bundle_is_refused_after_a_restart_in_1970(keys, small, tmp_path):
    replaced, current = (variant(small, release=5, output_scale=scale) for scale in (0.1, 0.2))
    state = DeviceState(tmp_path / "state")
    for file in (replaced, variant(current, output_scale=0.3), current):
        state.install(file)
    for path in state.folder.iterdir():
        os.utime(path, (0, 0))
    clock = patched(tmp_path / "patch", "import time\ntime.time = time.time_ns = lambda: 0")
    with device_process("pty", state.folder, "--trust", keys / "ward.pub", env=clock) as device:
        options = "--port", device.port, "--key", keys / "ward"
        for file, cause in ((replaced, "replaced it"), (variant(small, release=4), "release 4")):
            path = saved(file, tmp_path / "old")
            assert cause in ictalink("flash", path, *options, code=2).stderr
            assert status(device.port)["bundle_sha256"] == current.sha256
        with pytest.raises(InputError, match="downgrade must be signed"):
            flash(path, port=device.port, downgrade=True)
        ictalink("flash", path, *options, "--downgrade")
        assert status(device.port)["release"] == 4


def test_signing_for_a_device_without_a_key_is_warned_of(keys, small, tmp_path):
    with device_process("pty", tmp_path / "state") as device:
        options = "--port", device.port, "--key", keys / "ward"
        assert "trusts no key" in ictalink("flash", saved(small, tmp_path / "b"), *options).stderr


@pytest.mark.slow
def test_the_wrong_half_or_no_key_is_explained_and_starts_no_open_device(keys, tmp_path):
    device = "device", "--link", "pty", "--state", tmp_path, "--trust"
    (tmp_path / "empty").touch()
    for path, words in (
        (keys / "ward", "never be on a device"),
        (tmp_path / "absent", "cannot be read"),
        (tmp_path / "empty", "not an Ed25519 public key"),
    ):
        assert words in ictalink(*device, path, code=2).stderr
    assert "cannot sign" in ictalink("rollback", "--key", keys / "ward.pub", code=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_pasted_key_is_the_same_key(keys, tmp_path, encoding):
    text = "\r\n" + (keys / "ward.pub").read_text().replace("\n", " \r\n\r\n   ")
    (tmp_path / "key").write_bytes(text.encode(encoding))
    assert read_public_key(tmp_path / "key").name == read_public_key(keys / "ward.pub").name


def test_a_passphrase_covers_the_private_key(tmp_path, monkeypatch):
    monkeypatch.setenv("ICTALINK_KEY_PASSPHRASE", "right")
    ictalink("keys", "new", "--out", tmp_path / "k")
    assert read_private_key(tmp_path / "k").public.name == read_public_key(tmp_path / "k.pub").name
    for passphrase in ("wrong", ""):
        monkeypatch.setenv("ICTALINK_KEY_PASSPHRASE", passphrase)
        with pytest.raises(InputError, match="passphrase is missing or wrong"):
            read_private_key(tmp_path / "k")
