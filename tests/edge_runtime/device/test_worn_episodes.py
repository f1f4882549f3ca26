"""What the wearer and the carers are told, by a real device process, in a browser at phone size."""

import csv
import json
import time
from contextlib import ExitStack, closing

import pytest
import segno
from playwright.sync_api import expect

import ictalink
from tests.browsers import LAN_NAME
from tests.edge_runtime.wearing.carer import TOKEN, Carer, until
from tests.edge_runtime.wearing.device_rig import Head, ask, running, write_map
from tests.rig import ictalink as command
from tests.rig import without_child

pytestmark = pytest.mark.usefixtures("quick_devices")

expect.set_options(timeout=30_000)
PHONE = {"viewport": {"width": 360, "height": 740}}
RAISED, ENDED = "Sam: seizure alarm", "Sam: seizure alarm ended"
LOST, UNKNOWN = "Sam: signal lost in a seizure alarm", "Sam: seizure alarm, end unknown"
SLOW_CLOCK = """
import time
time.time = lambda real=time.time: real() - 9 * 3600
"""
# One child sends all of the story's messages, and an unplug, which passes in real time, is short.
HURRIED = """
from edge_runtime.wearing.alerts.apprise_process import AppriseProcess
from edge_runtime.wearing.episodes import episode
AppriseProcess.rest, episode._FADING_S = lambda self: None, 2
"""


@pytest.fixture
def held():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


def events(device):
    return ask(device, "api/events")["events"]


def modules(drawn):
    """The dark squares of a QR code in a terminal, within its light border."""
    halves = (
        [c not in light for c in line] for line in drawn.splitlines() for light in ("█▀", "█▄")
    )
    rows = list(halves)
    return [row[4:-4] for row in rows[4 : len(rows[0]) - 4]]


def hears(carer, title, times=1):
    until(lambda: carer.titles.count(title) >= times, 90)


def a_start_with_flat_inputs_is_never_green(device, phone, head, carer):
    expect(phone.locator("#state")).to_have_text("Poor signal")
    expect(phone.locator("#reason")).to_contain_text("A seizure could be missed.")
    assert "State: monitoring" not in device.said() and not carer.pings
    head.play("calm", 5)
    assert until(lambda: carer.pings)[0] == f"/{TOKEN}?status=up"


def a_long_seizure_with_three_interruptions_is_one_event(device, phone, head, carer):
    head.play("seizure", 15)
    head.signal = "silent"
    time.sleep(1.2)
    head.play("seizure", 15)
    head.play("flat", 10)
    expect(phone.locator("#reason")).to_contain_text("Signal lost, the seizure may be going on")
    expect(phone.locator("#state")).to_have_text("Seizure alarm")
    pings = len(carer.pings)
    head.play("flat", 60)
    hears(carer, "Sam: seizure alarm for over 1 min 30 s")
    assert "may be going on" in carer.body_of("for over") and len(carer.pings) <= pings + 1
    for signal, seconds in (("seizure", 30), ("railed", 30), ("seizure", 30)):
        head.play(signal, seconds)
    assert ENDED not in carer.titles
    head.play("calm", 20)
    hears(carer, ENDED)
    (event,) = events(device)
    assert event["seen_s"] >= 180 and event["account"] in carer.body_of("ended")
    assert carer.titles.count(RAISED) == 1 and carer.titles.count(LOST) >= 2
    assert "Sam: seizure alarm still on" in carer.titles
    priorities = {message["title"]: message["priority"] for message in carer.messages}
    assert [priorities[title] for title in (RAISED, LOST, ENDED)] == ["max", "max", None]
    expect(phone.locator("#sign")).to_contain_text(event["account"])


def a_cancel_and_an_unplug_leave_the_end_unknown(device, phone, head, carer):
    phone.locator("footer").scroll_into_view_if_needed()
    head.play("seizure", 8)
    expect(phone.locator("#bar-words")).to_have_text("Seizure alarm")
    expect(cancel := phone.get_by_role("button", name="Cancel alarm")).to_be_in_viewport(ratio=1)
    cancel.click()
    expect(phone.locator("#bar-words")).to_have_text("Seizure alarm, cancelled")
    head.close()
    hears(carer, UNKNOWN, 2)
    expect(phone.locator("#sign")).to_contain_text("cancelled. Its end is unknown")
    expect(phone.locator("#diary li").first).to_contain_text("Its end is unknown")


def every_entry_is_kept_and_counted_once(device, phone):
    phone.get_by_role("button", name="Mark an event").dblclick()
    expect(entries := phone.locator("#diary li")).to_have_count(4)
    entries.first.get_by_label("Seizure", exact=True).check()
    ask(device, "api/review", {"id": events(device)[0]["id"], "note": "From phone \u202eB"})
    entries.first.get_by_role("button", name="Save").click()
    expect(entries.first).to_contain_text("Saved as a seizure")
    expect(entries.first.get_by_label("Note")).to_have_value("From phone B")
    expect(phone.locator("#trend")).to_contain_text("1 seizure and 3 undecided")
    entries.last.locator("details").evaluate("details => details.open = true")
    entries.last.get_by_role("button", name="Show EEG").click()
    expect(entries.last.get_by_role("img", name="recorded EEG")).to_be_visible()


@pytest.mark.parametrize("format", ["csv", "cyton"])
def test_nobody_is_told_what_is_not_so(browser, held, tmp_path, format):
    carer, head = held(Carer()), held(Head(tmp_path, format, "flat"))
    alerts = f'carers = ["{carer.ntfy_url}"]\nheartbeat = "{carer.ping_url}"\nheartbeat_s = 1\n'
    alerts += "repeat_s = 40\nnot_monitoring_s = 3600\n"
    env = without_child(tmp_path / "site", SLOW_CLOCK + HURRIED)
    phone = held(browser.new_page(**PHONE))
    with running(tmp_path, format, alerts + "long_seizure_s = 90", env=env) as device:
        phone.goto(device.url)
        a_start_with_flat_inputs_is_never_green(device, phone, head, carer)
        a_long_seizure_with_three_interruptions_is_one_event(device, phone, head, carer)
        head.play("seizure", 35)
        hears(carer, RAISED, 2)
        before = events(device)
    head.close()
    with running(tmp_path, format, alerts + "long_seizure_s = 3600", env=env) as device:
        assert [event["clock"] for event in events(device)] == [e["clock"] for e in before]
        assert all(e["clock_checked"] and abs(e["clock"] - time.time()) < 900 for e in before)
        hears(carer, "Sam: restart in a seizure alarm")
        assert ask(device, "api/state")["state"] == "seizure_alarm"
        (head := held(Head(tmp_path, format))).play("calm", 15)
        hears(carer, UNKNOWN)
        phone.goto(device.url)
        expect(phone.locator("#diary li").first).to_contain_text("Its end is unknown")
        head.play("calm", 70)
        a_cancel_and_an_unplug_leave_the_end_unknown(device, phone, head, carer)
        every_entry_is_kept_and_counted_once(device, phone)
        summary = ictalink.collect(tmp_path / "state", out=tmp_path / "clinic")
    assert carer.titles.count(ENDED) == 1
    assert [event["end_s"] is None for event in summary["events"]] == [False, True, True, False]
    assert [summary["counts"][name] for name in ("seizures", "unreviewed")] == [1, 3]
    assert (tmp_path / "clinic/summary.html").read_text().count(", end unknown") == 2


def test_a_test_alert_says_what_came_of_it_for_each_carer(browser, held, tmp_path):
    well, refusing, hung = held(Carer()), held(Carer(status=401)), held(Carer())
    hung.answering.clear()
    urls = [well.url, refusing.url, hung.url.replace("rto=60", "rto=0.5")]
    phone = held(browser.new_page(**PHONE))
    write_map(tmp_path)
    with running(tmp_path, "csv", f"carers = {json.dumps(urls)}\nled_pin = 27") as device:
        phone.goto(device.url)
        phone.get_by_role("button", name="Send a test alert").click()
        expect(outcome := phone.locator("#test-outcome")).to_contain_text("three blinks")
        for words in ("1: the service accepted", "2: not sent", "3: not confirmed"):
            expect(outcome).to_contain_text(f"Carer {words}")
        assert "beep" not in outcome.inner_text()
        refusing.status = 200
        hung.answering.set()
        phone.get_by_role("button", name="Send a test alert").click()
        expect(outcome.get_by_text("the service accepted")).to_have_count(3)
        expect(phone.locator("#troubles")).not_to_contain_text("not getting through")
        marks = [ask(device, "api/mark", {})["id"] for _ in range(2)]
        assert marks == [event["id"] for event in events(device)] * 2


def test_firefox_pairs_from_another_address_and_takes_an_alarm_to_a_csv(firefox, held, tmp_path):
    head = held(Head(tmp_path, "csv"))
    with running(tmp_path, "csv", "", page="0.0.0.0:0") as device:
        printed = command("pair", tmp_path / "state")
        link = printed.stdout.strip()
        assert link.startswith(f"http://{LAN_NAME}:")
        assert modules(printed.stderr) == [list(row) for row in segno.make_qr(link).matrix]
        firefox.goto(device.url, 360, 740)
        assert not firefox.evaluate("isSecureContext")
        firefox.click("#code")
        firefox.type(f"{link}\ue007")
        firefox.until_text("#state", "Monitoring")
        firefox.click("#test")
        firefox.until_text("#test-outcome", "Nothing sounded, and nobody was told.")
        head.play("seizure", 8)
        firefox.until_text("#bar-words", "Seizure alarm")
        firefox.click("#cancel")
        firefox.until_text("#sign", "Cancelled")
        head.play("calm", 20)
        firefox.until_text("#diary .facts", "It lasted")
        firefox.click("#diary [value=unsure]")
        firefox.click("#diary textarea")
        firefox.type("=1+1, chewing")
        firefox.click("#diary form button")
        firefox.until_text("#diary .outcome", "Not sure")
        firefox.click(".show-eeg")
        firefox.until_text(".eeg-note", "From 5 s before to 5 s after the alarm")
        firefox.click("#csv")
        (path,) = until(lambda: [p for p in firefox.downloads.glob("*.csv") if p.stat().st_size])
    (row,) = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert (row["counted_as"], row["cancelled"], row["note"]) == (
        "Not sure",
        "yes",
        "'=1+1, chewing",
    )
    assert firefox.evaluate("document.documentElement.scrollWidth") <= 360 and not firefox.errors
