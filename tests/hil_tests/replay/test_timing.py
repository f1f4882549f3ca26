from dataclasses import replace

import pytest

from edge_runtime.system import sensors
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.framing import FrameParser
from firmware_bridge.protocol.messages import Kind, pack_json, unpack_json


@pytest.mark.slow
def test_a_paced_pty_is_no_faster_than_its_baud_rate_which_the_forecast_knew(bench):
    report = bench(length_s=20, pace=True, baud=115200, compression=False)
    link, on_the_wire_s = report["link"], 20 * 256 * 2 * 2 * 10 / 115200
    assert report["target"]["paced"] and report["target"]["paced_in_software"]
    assert link["elapsed_s"] >= on_the_wire_s
    assert link["predicted_s"] == pytest.approx(on_the_wire_s, rel=0.05)
    assert report["latency_ms"]["queue"]["p50"] > report["latency_ms"]["device"]["p50"]
    assert (link["encoding"], link["compression_ratio"]) == ("int16", 1)


def test_a_stream_fits_a_line_compressed_that_it_does_not_fit_plain(bench):
    assert bench(baud=12000, dry_run=True)["predicted_s"] < 60
    with pytest.raises(InputError, match="the link has 12000"):
        bench(baud=12000, speed=1, dry_run=True, compression=False)


@pytest.mark.slow
def test_an_hour_loses_nothing_keeps_its_warm_up_apart_and_leaves_memory_flat(bench):
    report = bench(length_s=1800, records=("p_1", "p_2"))
    assert report["link"]["samples_received"] == 3600 * 256
    assert report["memory_mb"]["rss_growth"] < 1
    assert report["timing"]["warm_up_windows"] == 10
    assert 0 < report["system"]["cpu_percent_real_time"] < report["system"]["cpu_percent"]


@pytest.mark.slow
def test_a_device_of_the_first_release_gets_plain_samples_and_null_for_what_it_lacks(
    bench, cable, device
):
    def as_first_released(frame):
        if frame.kind == Kind.DECISION:
            return replace(frame, payload=frame.payload[:-4])
        if frame.kind != Kind.REPLY:
            return frame
        later = "encodings samples_crc32 cpu_s elapsed_s temperature_c throttled power_w"
        fields = {k: v for k, v in unpack_json(frame.payload).items() if k not in later.split()}
        return replace(frame, payload=pack_json(fields))

    parser = FrameParser()
    cable.to_host = lambda data: b"".join(as_first_released(f).encode() for f in parser.feed(data))
    report = bench(port=cable.host_port)
    assert report["verdict"]["passed"] and report["link"]["encoding"] == "int16"
    assert report["latency_ms"]["wire"]["p50"] is report["link"]["samples_intact"] is None
    assert set(report["system"].values()) == {None}
    assert report["timing"]["deadlines_missed"] == 0


JETSON = {
    "class/thermal/thermal_zone0/temp": 51000,
    "class/thermal/thermal_zone1/temp": 63500,
    "class/thermal/cooling_device0/type": "cpufreq-cpu0",
    "class/thermal/cooling_device0/cur_state": 0,
    "class/hwmon/hwmon1/name": "ina3221",
    **{f"class/hwmon/hwmon1/in{n}_label": name for n, name in ((1, "VDD_IN"), (2, "VDD_SOC"))},
    **{f"class/hwmon/hwmon1/in{n}_input": 5000 for n in (1, 2)},
    **{f"class/hwmon/hwmon1/curr{n}_input": ma for n, ma in ((1, 900), (2, 300))},
}
PI = {"devices/platform/soc/soc:firmware/get_throttled": "50004"}


@pytest.mark.parametrize(
    ("files", "figures"),
    [(JETSON, [63.5, False, 4.5]), (PI, [None, True, None]), ({}, [None, None, None])],
)
def test_a_sensor_that_sysfs_lacks_is_null(files, figures, tmp_path, monkeypatch):
    for name, value in files.items():
        (path := tmp_path / "sys" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{value}\n")
    monkeypatch.setattr(sensors, "ROOT", tmp_path)
    assert list(sensors.Sensors().summary().values()) == figures
