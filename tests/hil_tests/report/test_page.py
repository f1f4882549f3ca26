import json
import re
from dataclasses import replace

import numpy as np
import pytest

from hil_tests.report import charts
from hil_tests.report.events import Event
from hil_tests.report.excerpts import plan_excerpts, reductions
from ictalink_train.data.records import Recording
from tests.hil_tests.report.page_rig import (
    CHANNELS,
    RECORD_S,
    assert_shows,
    assert_true_eeg,
    read_off,
    replayed,
    written,
)
from tests.rig import ictalink, saved, variant, write_patient

HOSTILE = '"><img src=x onerror=alert(1)><!--<script>{{7}}'


@pytest.fixture(scope="module")
def short(job, source, tmp_path_factory):
    """A miss, a detected seizure and two false alarms in half an hour."""
    replays = [
        replayed(source, 0, alarms_s=[300], blind_s=range(100, 130)),
        replayed(source, 100, seizures=[(200, 270)]),
        replayed(source, 200, seizures=[(100, 140)], alarms_s=[105, RECORD_S]),
    ]
    return written(job, replays, tmp_path_factory.mktemp("short"))


def in_view(page):
    return page.evaluate("[state.view.start, state.view.end]")


def spot(page, selector, share=0.5):
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def test_the_page_gives_the_verdict_first_and_draws_every_part_offline(job, look):
    page = look(job.out / "report.html")
    assert page.inner_text("h1") == job.report["verdict"]["summary"]
    events = job.report["events"]["seizures"] + job.report["events"]["false_alarms"]
    assert page.locator("#events tbody tr").count() == events
    counts = {"viewer": 2, "eeg": len(job.report["model"]["channels"]), "latency": 3, "memory": 1}
    for section, count in counts.items():
        drawn = page.locator(f"#{section} :is(.area, .line{', .trace' * (section == 'eeg')})")
        widths = drawn.evaluate_all("paths => paths.map(path => path.getBBox().width)")
        assert len(widths) == count and min(widths) > 100
    page.set_viewport_size({"width": 360, "height": 800})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#eeg text").first.bounding_box()["height"] >= 11


def test_the_keyboard_reaches_each_events_own_eeg_and_the_whole_again(short, source, look):
    page = look(short)
    assert page.locator("#reduced").count() == 0
    first_s, last_s = assert_shows(page, source, "Missed seizure r100 at 3:20")
    assert first_s < 200 and last_s > 270
    for words in ("Detected seizure r200 at 1:40", "False alarm r0 at 5:00"):
        page.keyboard.press("n")
        assert_shows(page, source, words)
    page.focus("#plots")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    assert_shows(page, source, "False alarm r200 at 9:59")
    page.keyboard.press("0")
    assert in_view(page) == [0, 3 * RECORD_S] and page.locator("#eeg .trace").count() == 0
    page.keyboard.press("Enter")
    for key in ("p", "+", "ArrowRight", "ArrowUp"):
        page.keyboard.press(key)
    assert in_view(page) == [297, 305]
    page.keyboard.press("ArrowDown")
    assert_shows(page, source, "False alarm r0 at 5:00")


def test_the_pointer_zooms_pans_and_picks_events(short, source, look):
    page = look(short)
    page.click("#all")
    drag(page, spot(page, "#whole .blind", 0), spot(page, "#whole .fault", 1))
    assert in_view(page) == pytest.approx([100, 130], abs=3)
    page.mouse.click(*spot(page, "#whole .detected"))
    assert_shows(page, source, "Detected seizure r200 at 1:40")
    start_s, end_s = in_view(page)
    drag(page, spot(page, "#eeg", 0.7), spot(page, "#eeg", 0.5))
    assert 5 < in_view(page)[0] - start_s == pytest.approx(in_view(page)[1] - end_s)
    page.click("#all")
    page.mouse.move(*spot(page, "#zoomed .missed", 0.1))
    page.mouse.wheel(0, -1000)
    page.wait_for_selector("#eeg .trace")
    assert_shows(page, source, "Missed seizure r100 at 3:20")
    page.click("#events tbody tr:nth-child(3)")
    assert_shows(page, source, "False alarm r0 at 5:00")


def test_paper_has_the_eeg_of_misses_and_false_alarms_and_no_controls(short, source, look):
    page = look(short)
    pdf = page.pdf(prefer_css_page_size=True)
    assert re.search(rb"/MediaBox \[0 0 59[45]\S* 84[12]", pdf)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1017})  # A4 within the margins.
    assert page.locator("#timeline button:visible").count() == 0 and page.is_visible("#whole")
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    figures = page.locator("#paper figure").all()
    captions = [figure.inner_text().split("\n")[0] for figure in figures]
    assert [caption.split()[0] for caption in captions] == ["Missed"] * 3 + ["False"] * 2
    spans_s = [assert_true_eeg(*pair, source) for pair in zip(figures, captions, strict=True)]
    assert (spans_s[0][0], spans_s[2][1]) == pytest.approx((190, 275), abs=0.1)
    assert all(figure.bounding_box()["height"] < 1017 / 2 for figure in figures)


def test_without_scripts_the_verdict_overview_and_tables_remain(short, browser):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(short.as_uri())
        assert "1 of 2 seizures detected, 2 false alarms" in page.inner_text("h1")
        assert page.locator("#still :is(.seizure, .blind):visible").count() == 3
        assert "Missed seizure\tr100\t3:20\t70 s" in page.inner_text("#events")
        assert page.is_visible("#faults") and page.locator("button:visible").count() == 0


def test_forty_hours_of_the_worst_model_stay_under_10_mb_with_every_event(
    job, source, look, tmp_path
):
    # Alarms any closer would merge into one.
    replays = [replayed(source, n, alarms_s=range(10, RECORD_S, 92)) for n in range(236)]
    replays += [
        replayed(source, n, seizures=[(300, 380)], blind_s=range(0, RECORD_S, 2))
        for n in range(236, 240)
    ]
    path = written(job, replays, tmp_path)
    assert path.stat().st_size < 10**7
    page = look(path)
    assert "1652 false alarms in 40.0 h" in page.inner_text("h1")
    assert re.search(r"False alarms: 1,652 of 1,652 cut to \d s", page.inner_text("#reduced"))
    first_s, last_s = assert_shows(page, source, "Missed seizure r236 at 5:00")
    assert first_s < 300 and last_s > 380
    page.keyboard.press("p")
    assert_shows(page, source, "False alarm r235 at 9:22")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert "the 100 longest of 1652 false alarms" in page.text_content("#paper")


@pytest.mark.parametrize("room_bytes", [0, 10**5, 10**6, 10**7])
def test_less_room_costs_detail_and_never_an_event_or_its_start(source, room_bytes):
    spans = [(0, 40), (400, 700), (839.9, 840)]
    kinds = {"missed": None, "detected": -20, "false": None}
    events = [Event(k, 0, source.recording, s, d) for k, d in kinds.items() for s in spans]
    excerpts = plan_excerpts(events, len(CHANNELS), room_bytes)
    assert [excerpt.event for excerpt in excerpts] == events
    assert all(0 <= e.start <= 256 * e.event.span[0] < e.stop <= 256 * 840 for e in excerpts)
    size = len(json.dumps([excerpt.encode(CHANNELS) for excerpt in excerpts]))
    assert size <= max(room_bytes, 25_000)
    assert bool(reductions(excerpts)) == (room_bytes < 10**7)


def test_a_replay_without_events_still_zooms(job, source, look, tmp_path):
    page = look(written(job, [replayed(source, 0)], tmp_path))
    for key in ("n", "+", "ArrowLeft"):
        page.keyboard.press(key)
    assert in_view(page) == [150, 450] and "no seizure and no alarm" in page.inner_text("#events")


def test_names_stay_text(job, source, look, tmp_path):
    replay, name = replayed(source, 0, alarms_s=[50]), f"</script>{HOSTILE}"
    edf = replay.recording.file
    edf = replace(edf, signal=replace(edf.signal, channels=(name, *CHANNELS[1:])))
    replay = replace(replay, recording=Recording(name, name, edf, ()))
    page = look(written(job, [replay], tmp_path, [name]))
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("img").count() == 0 and page.locator("script").count() == 2
    for part in ("header", "#whole", "#caption", "#eeg", "#events", "#paper"):
        assert name in page.text_content(part)


def test_a_cohorts_page_has_budget_faults_and_a_link_to_each_patient(small, look, tmp_path):
    spec, data, out = small.bundle.spec, tmp_path / "data", tmp_path / "out"
    for number, patient in enumerate(("a", HOSTILE)):
        write_patient(data / patient, {f"r{number}": (10, 20)}, spec.front_end.channels)
        own = replace(spec, training=replace(spec.training, patient=patient))
        saved(variant(small, spec=own), tmp_path / f"{number}.ictal")
    budget = tmp_path / "budget.toml"
    budget.write_text("memory_mb.rss_peak = {max = 10}\nlink.gaps = {min = 1, max = 50}\n")
    options = "--budget", budget, "--fault", "unplug=3,at=30", "--fault", "flat=all,at=onset"
    ictalink("replay", data, "--bundle", tmp_path, *options, "--out", out, code=1)
    report, page = json.loads((out / "report.json").read_text()), look(out / "report.html")
    assert page.inner_text("h1") == f"Budget breached. {report['verdict']['summary']}"
    assert page.locator("#budget tbody tr").all_inner_texts() == [
        f"Fail\tmemory_mb.rss_peak\tmax 10\t{report['memory_mb']['rss_peak']:g}",
        "Pass\tlink.gaps\tmin 1, max 50\t2",
    ]
    assert page.inner_text("body").count("rss_peak") == 1
    assert "\t2\t1,536\t6\t3\t" in page.inner_text("#faults tbody tr")
    assert f"{report['latency_ms']['wire']['p99']:.3f}" in page.inner_text("#latency tbody tr")
    assert f"{report['link']['compression_ratio']:.2f} to 1" in page.inner_text("#link")
    assert ("not offered" in page.inner_text("#system")) == (None in report["system"].values())
    assert page.locator("img").count() == 0 and "None" not in page.inner_text("body")
    page.get_by_role("link", name=HOSTILE).click()
    page.wait_for_selector("#eeg .trace")
    assert " r1 at 0:10" in page.inner_text("#caption")
    for times_s, heights in read_off(page.locator("#eeg")).values():
        assert np.ptp(heights[abs(times_s - 15) < 4]) == 0 < np.ptp(heights)  # Flat, as delivered.
    page.get_by_role("link", name="cohort").click()
    page.wait_for_selector("#patients")


@pytest.mark.slow
def test_one_high_second_in_four_hours_stays_visible():
    probabilities = np.zeros(14400)
    probabilities[7001] = 1
    assert "V0.0H" in charts.timeline(probabilities, {}, 0.5).path
