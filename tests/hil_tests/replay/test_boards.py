"""One replay on several boards, which are device processes on ptys here."""

import json

import pytest

from ictalink import InputError, assign, replay
from tests.rig import device_process, ictalink, without_child

pytestmark = pytest.mark.slow

SLOW = """
import time
from edge_runtime.detection.detector import LoadedModel
infer = LoadedModel.infer
LoadedModel.infer = lambda self, tensor: (time.sleep(0.03), infer(self, tensor))[1]
"""
ON_STREAMS = """
from edge_runtime.device import session
STREAMS, unpack = [], session.unpack_samples
session.unpack_samples = lambda *arguments: STREAMS.append(None) or unpack(*arguments)
"""


def test_kinds_of_board_are_compared_and_a_slow_one_cannot_hide_in_the_pool(
    staged, visit, tmp_path
):
    slow = {"env": without_child(tmp_path / "site", SLOW)}
    with (
        device_process("pty", tmp_path / "a", "--engine", "litert") as quick,
        device_process("pty", tmp_path / "b", "--engine", "onnx", **slow) as lame,
    ):
        listed = f'[bed-1]\nport = "{quick.port}"\n[bed-2]\nport = "{lame.port}"\nbaud = 460800'
        (tmp_path / "ward.toml").write_text(listed)
        limits = "latency_ms.inference.p50.max = 25\nparity.windows_compared.min = 20"
        options = {"length_s": 20, "limits": limits, "device_list": tmp_path / "ward.toml"}
        report = staged([], **options)
    assert [(r["figure"], r["passed"]) for r in report["budget"]] == [
        ("latency_ms.inference.p50", True),
        ("devices.bed-2.latency_ms.inference.p50", False),
        ("parity.windows_compared", True),
    ]
    assert not report["verdict"]["passed"] and report["windows"]["count"] == 20
    kinds = {kind.split(", ")[1]: board for kind, board in report["boards"].items()}
    assert {k: (b["devices"], b["records"], b["target"]["baud"]) for k, b in kinds.items()} == {
        "litert": (["bed-1"], ["p_1"], 921600),
        "onnx": (["bed-2"], ["p_1"], 460800),
    }
    rows = visit(staged.out / "report.html").locator("#boards tbody tr").all_inner_texts()
    for row, board in zip(rows, report["boards"].values(), strict=True):
        assert f"{board['latency_ms']['inference']['p50']:.3f}" in row


def test_a_board_that_only_repeats_a_record_keeps_the_limits_on_faults_and_on_patients(
    staged, tmp_path
):
    data, bundles = staged.write([], [], 3), staged.bundle_for("p").parent
    late = without_child(
        tmp_path / "site", SLOW.replace("0.03", "0.6 * bool(STREAMS)") + ON_STREAMS
    )
    limits = 'faults.delay.deadlines_missed.max = 0\npatients."*".timing.late_decisions.max = 0'
    (budget := tmp_path / "b.toml").write_text(limits)
    with (
        device_process("pty", tmp_path / "a") as quick,
        device_process("pty", tmp_path / "b", env=late) as lame,
    ):
        options = {"port": [quick.port, lame.port], "fault": "delay=1", "deadline_ms": 500}
        report = replay(data, bundle=bundles, budget=budget, out=staged.out, **options)
    assert {(r["figure"], r["value"]) for r in report["budget"] if not r["passed"]} >= {
        (f"devices.{lame.port}.faults.delay.deadlines_missed", 3),
        (f"patients.p.devices.{lame.port}.timing.late_decisions", 3),
    }
    assert not report["verdict"]["passed"] and not report["patients"]["p"]["verdict"]["passed"]


def test_an_assigned_board_refuses_another_patients_replay_and_says_what_to_run(staged, tmp_path):
    with device_process("pty", tmp_path / "a") as device:
        assign("ann", port=device.port)
        with pytest.raises(InputError, match=r"assigned to ann.\n.* run `ictalink flash --force`"):
            staged([], length_s=3, port=device.port)


def test_a_dead_board_fails_the_replay_though_no_record_was_left_for_it(staged, tmp_path):
    data = staged.write([], [], 5)
    with device_process("pty", tmp_path / "a") as device:
        ports = "--port", device.port, "--port", tmp_path / "unplugged"
        ictalink("replay", data, "--bundle", staged.bundle, *ports, "--out", staged.out, code=1)
    checks = json.loads((staged.out / "report.json").read_text())["verdict"]["checks"]
    assert [check["name"] for check in checks if not check["passed"]] == ["dropout"]
