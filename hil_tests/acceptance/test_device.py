"""What every device must do, whatever its model. How well it must detect, a budget says."""

from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from hil_tests.acceptance.fixtures import Device, Replay

_EXCERPT_S = 60
_RECOVERY_S = 2
_GROWTH_MB = 1


def test_it_runs_its_bundle_without_a_problem(device: "Device") -> None:
    status = device.status()
    assert status["bundle_sha256"] is not None, status["problem"]
    assert (status["problem"], status.get("notice")) == (None, None)


def test_it_decides_as_the_host_does_and_keeps_the_budget(
    replay: "Replay", pytestconfig: pytest.Config
) -> None:
    budget = pytestconfig.getoption("--ictalink-budget")
    report = replay(
        budget=budget and pytestconfig.invocation_params.dir / Path(budget).expanduser()
    )
    assert report["link"]["seconds_blind"] == 0


def test_it_meets_every_deadline_in_real_time(replay: "Replay") -> None:
    assert replay(excerpt_s=8, speed=1, pace=True)["timing"]["deadlines_missed"] == 0


def test_its_memory_does_not_grow(replay: "Replay") -> None:
    replay(excerpt_s=_EXCERPT_S)  # The first minute fills its buffers.
    growth_mb = replay(excerpt_s=10 * _EXCERPT_S)["memory_mb"]["rss_growth"]
    if growth_mb is None:
        pytest.skip("the device's system does not report memory")
    assert growth_mb < _GROWTH_MB


@pytest.mark.parametrize("fault", ["bit-flips=3e-5", "lost-bytes=3e-4", "unplug=3", "stall=1.5"])
def test_it_recovers_from_a_fault_of_the_line(replay: "Replay", fault: str) -> None:
    (cost,) = replay(excerpt_s=_EXCERPT_S, fault=fault)["faults"].values()
    if cost["recovery_s"] is None:
        pytest.skip("the record is too short for this fault to strike and end")
    assert cost["recovery_s"] <= _RECOVERY_S


def test_it_comes_back_from_a_restart_with_its_bundle(device: "Device", replay: "Replay") -> None:
    if not device.can_restart:
        pytest.skip("needs --ictalink-restart-command")
    before = device.status()["bundle_sha256"]
    assert replay(excerpt_s=5 * _EXCERPT_S, fault="restart=1,at=2")["faults"]["restart"]["hits"]
    assert device.status()["bundle_sha256"] == before


def test_it_goes_on_deciding_on_a_bad_signal(replay: "Replay") -> None:
    faults = "flat,at=0,for=5", "railed=all,at=5,for=5", "hum=50,uv=500", "drift=500"
    assert replay(excerpt_s=_EXCERPT_S, fault=faults)["link"]["seconds_blind"] == 0
