import json
from contextlib import closing
from dataclasses import replace

import pytest

from firmware_bridge.errors import LinkError
from firmware_bridge.protocol.framing import FrameParser
from firmware_bridge.protocol.messages import Kind
from hil_tests.report.outcome import Outcome
from ictalink import replay
from tests.rig import Cable, device_process, ictalink, saved, variant, write_patient

pytestmark = pytest.mark.usefixtures("quick_devices")

PATIENTS = {"ann": 3, "<b>..": 1}


@pytest.fixture
def cohort(small, tmp_path):
    """The arguments for two patients with a bundle each, and a third without."""
    spec = small.bundle.spec
    (tmp_path / "bundles").mkdir()
    for number, (patient, count) in enumerate({**PATIENTS, "cy": 1}.items()):
        records = {f"r{number}_{n}": (10, 30) for n in range(count)}
        write_patient(tmp_path / "data" / patient, records, spec.front_end.channels)
        own = replace(spec, training=replace(spec.training, patient=patient))
        if patient in PATIENTS:
            saved(variant(small, spec=own), tmp_path / f"bundles/{number}.ictal")
    return "replay", tmp_path / "data", "--bundle", tmp_path / "bundles", "--out", tmp_path / "out"


def cut_at_start(cable, number):
    """From that stream on, the device's answers are errors."""
    parser, starts = FrameParser(), set()

    def carry(data):
        frames = parser.feed(data)
        starts.update(frame.tag for frame in frames if frame.kind == Kind.START)
        version = 9 if len(starts) >= number else 1
        return b"".join(replace(frame, version=version).encode() for frame in frames)

    cable.to_device = carry


def report_in(folder):
    return json.loads((folder / "report.json").read_text())


@pytest.mark.slow
def test_each_patient_gets_their_bundle_on_whichever_device_is_free(cohort, tmp_path):
    (tmp_path / "b.toml").write_text('[patients."*".data]\nhours = {min = 0.02}')
    result = ictalink(*cohort, "--devices", 2, "--budget", tmp_path / "b.toml", code=1)
    report = report_in(tmp_path / "out")
    assert "no bundle: cy" in result.stderr and "on 2 devices: about" in result.stdout
    assert report["left_out"] == ["cy"] and "No limit covers cy" in result.stdout
    assert {n: len(p["records"]) for n, p in report["patients"].items()} == PATIENTS
    assert len({patient["model"]["bundle_sha256"] for patient in report["patients"].values()}) == 2
    assert (report["events"]["seizures"], report["parity"]["windows_differing"]) == (4, 0)
    assert [r["figure"] for r in report["budget"] if not r["passed"]] == [
        "patients.<b>...data.hours"
    ]
    folders = sorted(path.name for path in (tmp_path / "out/patients").iterdir())
    assert folders == ["_1", "ann"]
    assert report_in(tmp_path / "out/patients/ann") == report["patients"]["ann"]


@pytest.mark.slow
def test_a_broken_replay_resumes_once_and_a_finished_one_never(cohort, cable, device, tmp_path):
    cut_at_start(cable, 4)
    assert "3 of 4 records are kept" in ictalink(*cohort, "--port", cable.host_port, code=3).stderr
    max((tmp_path / "out/unfinished").iterdir()).write_bytes(b"PK\3\4 cut short")
    cable.to_device = lambda data: data
    options = {"bundle": tmp_path / "bundles", "out": tmp_path / "out", "port": cable.host_port}
    resumed, anew = (replay(tmp_path / "data", **options) for _ in range(2))
    assert (resumed["link"]["records_resumed"], anew["link"]["records_resumed"]) == (2, 0)
    for section in ("events", "windows", "parity"):
        assert resumed[section] == anew[section]
    assert not (tmp_path / "out/unfinished").exists()


@pytest.mark.slow
def test_a_replay_whose_records_are_all_kept_still_needs_its_device(
    staged, cable, device, monkeypatch, tmp_path
):
    def interrupt(*_):
        raise KeyboardInterrupt

    data, options = staged.write([], [], 3, ["p_1", "p_2"]), {"bundle": staged.bundle}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Outcome, "write", interrupt)
        replay(data, port=cable.host_port, out=staged.out, **options)
    with pytest.raises(LinkError, match="1 of 2 records are kept"):
        replay(data, port=str(tmp_path / "dead"), out=staged.out, **options)


@pytest.mark.slow
def test_another_port_takes_over_from_one_that_fails_and_the_verdict_says_so(
    cohort, cable, device, tmp_path
):
    with closing(Cable()) as second, device_process(second.device_port, tmp_path / "second"):
        cut_at_start(second, 1)
        ports = "--port", cable.host_port, "--port", second.host_port
        assert "take over" in ictalink(*cohort, *ports, "--speed", 100, code=1).stderr
    report = report_in(tmp_path / "out")
    assert len(report["data"]["test_records"]) == 4
    assert [c["name"] for c in report["verdict"]["checks"] if not c["passed"]] == ["dropout"]


@pytest.mark.slow
def test_a_dry_run_says_how_long_and_touches_nothing(cohort, tmp_path):
    options = "--dry-run", "--port", tmp_path / "absent", "--speed", 2, "--patient", "ann"
    assert "120 s of EEG, at 2 times real time: about 60 s" in ictalink(*cohort, *options).stdout
    assert not (tmp_path / "out").exists()
    assert "no bundle for cy" in ictalink(*cohort, "--patient", "cy", code=2).stderr
