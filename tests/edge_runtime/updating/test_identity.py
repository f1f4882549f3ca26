"""The right model on the right person."""

import shutil
from dataclasses import replace

import pytest

from edge_runtime.bundle import COHORT
from edge_runtime.updating.failover import Failover
from edge_runtime.updating.identity import Identity
from edge_runtime.updating.slots import DeviceState
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import Kind, Order, pack_json
from firmware_bridge.protocol.signing import read_private_key
from ictalink import assign, flash, new_key, rollback
from tests.rig import ROOT, connected, device_process, ictalink, saved, status, variant

pytestmark = pytest.mark.usefixtures("quick_devices")


@pytest.fixture
def of(small):
    spec = small.bundle.spec
    return lambda patient: variant(
        small, spec=replace(spec, training=replace(spec.training, patient=patient))
    )


@pytest.mark.slow
def test_an_assigned_device_takes_only_its_wearers_bundle_unless_forced(of, tmp_path):
    own, other, anyones = (saved(of(p), tmp_path / p) for p in ("sub-A1", "b2", COHORT))
    with device_process("pty", tmp_path / "state") as device:
        before = flash(other, port=device.port)
        assert (before["wearer"], before["patient"], before["suits_wearer"]) == (None, "b2", None)
        warning = ictalink("assign", "a1", "--port", device.port).stderr
        assert "assigned to a1, and runs a bundle for patient b2" in warning
        assert flash(own, port=device.port)["suits_wearer"] is True
    with device_process("pty", tmp_path / "state") as device:
        shown = ictalink("status", "--port", device.port).stdout.split()
        after = [shown[shown.index(key) + 1] for key in ("device_id", "wearer", "patient")]
        assert after == [before["device_id"], "a1", "sub-A1"]
        refusal = ictalink("flash", other, "--port", device.port, code=2).stderr
        assert "is for patient b2, and this device is assigned to a1" in refusal
        with pytest.raises(InputError, match="is for patient b2"):
            rollback(port=device.port)
        assert status(device.port)["patient"] == "sub-A1"
        assert rollback(port=device.port, force=True)["suits_wearer"] is False
        assert flash(anyones, port=device.port)["suits_wearer"] is True
        assert flash(other, port=device.port, force=True)["patient"] == "b2"
        assert assign(clear=True, port=device.port)["device_id"] == before["device_id"]
        assert flash(own, port=device.port)["wearer"] is None


@pytest.mark.slow
def test_with_a_key_an_assignment_and_a_forced_flash_must_be_signed_as_such(of, tmp_path):
    new_key(out=(key := tmp_path / "key"))
    other, sign = of("b2"), read_private_key(key).sign
    with device_process("pty", tmp_path / "state", "--trust", f"{key}.pub") as device:
        with pytest.raises(InputError, match="no unsigned assign"):
            assign("a1", port=device.port)
        challenge = assign("a1", port=device.port, key=key)["challenge"]
        offer = {"size": 9, "sha256": other.sha256, **sign(Order("flash", other.sha256, challenge))}
        signed = sign(Order.about("assign", "a1", challenge))
        with connected(device.port) as client:
            for kind, altered in (
                (Kind.FLASH_BEGIN, {**offer, "force": True}),
                (Kind.ASSIGN, {**signed, "wearer": "b2"}),
            ):
                with pytest.raises(InputError, match="signature is for another"):
                    client.request(kind, pack_json(altered))
            assert client.flash(other.data, sign=sign, force=True)["patient"] == "b2"


def test_a_device_with_a_diary_changes_its_wearer_only_by_force(tmp_path):
    shutil.copytree(ROOT / "tests/released/3/worn", tmp_path / "state")
    with device_process("pty", tmp_path / "state") as device:
        for _ in range(2):
            assign("a1", port=device.port)
        for change in ({"wearer": "b2"}, {"clear": True}):
            with pytest.raises(InputError, match="holds the diary of a1"):
                assign(**change, port=device.port)
        assert assign("b2", port=device.port, force=True)["wearer"] == "b2"


def test_a_device_never_falls_back_on_an_earlier_wearers_bundle(of, tmp_path):
    state = DeviceState(tmp_path)
    for patient in ("earlier", "a1"):
        state.install(of(patient))
    state.identity.assign("a1")
    (tmp_path / "slot-b.ictal").write_text("rot")
    with pytest.raises(InputError, match="has changed since it was flashed"):
        Failover(state, "litert").start()
    with pytest.raises(InputError, match="is for patient earlier"):
        Failover(state, "litert").adopt(of("earlier"))


def test_a_damaged_assignment_is_not_taken_for_none(of, tmp_path):
    (tmp_path / "identity.json").write_text("rot")
    with DeviceState(tmp_path).locked() as state:
        with pytest.raises(InputError, match="the wearer is unknown"):
            state.identity.require_suited(of("b2"))
        state.identity.assign("b2")
    Identity(tmp_path).require_suited(of("b2"))


def test_the_first_identity_file_opens():
    identity = Identity(ROOT / "tests/released/4/assigned")
    assert (identity.id, identity.wearer) == ("5d41a0-9c3e77", "sim01")


@pytest.mark.parametrize(
    "given", [{}, {"wearer": " "}, {"wearer": "a\n1"}, {"wearer": "a", "clear": True}]
)
def test_an_unusable_wearer_is_refused_before_the_port_is_opened(given, tmp_path):
    with pytest.raises(InputError, match=r"WEARER|wearer cannot be"):
        assign(**given, port=str(tmp_path / "absent"))
