import threading
from contextlib import closing

import pytest
from playwright.sync_api import expect

from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import journal
from edge_runtime.wearing.page import Page, pairing_link
from tests.browsers import LAN_NAME
from tests.edge_runtime.wearing.page.fake_wearer import fake_wearer

pytestmark = pytest.mark.slow
expect.set_options(timeout=20_000)
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def wearer(tmp_path):
    with fake_wearer(tmp_path) as wearer:
        yield wearer


@pytest.fixture
def phone(browser):
    with browser.new_context(viewport={"width": 360, "height": 740}) as context:
        tab, errors = context.new_page(), []
        tab.on("pageerror", lambda error: errors.append(error))
        tab.on("console", lambda line: "Security Policy" in line.text and errors.append(line.text))
        yield tab
        assert not errors


@pytest.fixture
def page(wearer, phone, tmp_path):
    with closing(Page(wearer, "0", tmp_path)) as page:
        phone.goto(page.url)
        says(phone, "Monitoring")
        yield page


def says(phone, words):
    expect(phone.locator("#state")).to_have_text(words)


def set_hidden(phone, hidden):
    """Headless Chromium never hides a tab. Returns what the page says in that same instant."""
    return phone.evaluate(
        """value => {
          Object.defineProperty(document, "hidden", { value, configurable: true });
          document.dispatchEvent(new Event("visibilitychange"));
          return document.getElementById("state").textContent;
        }""",
        hidden,
    )


def poll_now(phone):
    set_hidden(phone, False)


def test_each_state_is_in_words_with_its_reason_and_its_electrodes(page, phone, wearer):
    expect(phone.get_by_role("img", name="EEG")).to_be_visible()
    expect(phone.get_by_text("It has not been shown that false alarms are rare")).to_be_visible()
    expect(phone.get_by_text("0 false alarms in 2.0 h of background")).to_be_visible()
    wearer.shown = Condition("poor_signal", 0, MARKUP, {"T7": "flat"}, (MARKUP,))
    says(phone, "Poor signal")
    expect(phone.get_by_role("alert")).to_contain_text(MARKUP)
    expect(phone.get_by_text("Just above the left ear (T7): no signal.")).to_be_visible()
    spot, head = (phone.locator(name).bounding_box() for name in ("#spots circle", "#head"))
    assert spot["x"] + spot["width"] < head["x"] + head["width"] / 2
    assert phone.evaluate("[document.images.length, document.body.scrollWidth]") == [0, 360]
    for state, words in (("seizure_alarm", "Seizure alarm"), ("not_monitoring", "Not monitoring")):
        wearer.shown = Condition(state, 0)
        poll_now(phone)
        says(phone, words)
    expect(phone.locator("#electrodes")).to_be_hidden()
    expect(phone.get_by_text("not a certified medical device")).to_have_count(1)
    loaded = phone.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert loaded and all(url.startswith(page.url) for url in loaded)


def test_a_device_that_hangs_or_falls_silent_is_shown_as_lost(page, phone, wearer):
    wearer.shown = None
    poll_now(phone)
    says(phone, "Device lost")
    wearer.shown = Condition("monitoring", 0)
    poll_now(phone)
    says(phone, "Monitoring")
    woken = threading.Event()
    wearer.condition = lambda: woken.wait() and wearer.shown
    try:
        says(phone, "Device lost")
        assert "Monitoring" not in phone.title() + phone.locator("body").inner_text()
        expect(phone.locator("#eeg")).to_be_hidden()
    finally:
        woken.set()
    says(phone, "Monitoring")


def test_a_phone_that_slept_does_not_wake_to_an_old_state_or_keep_an_old_error(
    page, phone, wearer, tmp_path
):
    assert set_hidden(phone, True) == "Checking"
    page.close()
    assert set_hidden(phone, False) == "Checking"
    phone.evaluate("() => { const later = Date.now() + 60000; Date.now = () => later; }")
    says(phone, "Device lost")
    phone.get_by_role("button", name="Cancel alarm").click()
    expect(phone.locator("#result")).to_contain_text("may not have been done")
    with closing(Page(wearer, str(page.port), tmp_path)):
        says(phone, "Monitoring")
        expect(phone.locator("#result")).to_be_empty()


def test_the_keyboard_does_everything_and_polling_spares_a_half_typed_note(
    page, phone, wearer, monkeypatch
):
    def no_room(*_):
        raise OSError(28, "the disk is full")

    def keys(*names):
        for name in names:
            phone.keyboard.press(name)

    entries = phone.locator("#diary li")
    keys("Tab", "Enter", "Tab", "Enter", "Tab", "Enter")
    expect(entries).to_have_count(3)
    expect(phone.locator("#test-outcome")).to_contain_text("Listen for three beeps.")
    assert sorted(wearer.calls) == ["cancel", "mark", "test"]
    while not phone.evaluate("document.activeElement.name === 'review'"):
        keys("Tab")
    keys("ArrowRight", "Tab")
    phone.keyboard.type("chewing ")
    wearer.diary.begin("alarm", 990)
    wearer.shown = Condition("seizure_alarm", 990)
    monkeypatch.setattr(journal, "append", no_room)
    expect(entries.first).to_contain_text("still going on")
    phone.keyboard.insert_text(MARKUP)
    keys("Tab", "Enter")
    expect(entries.nth(1)).to_contain_text("the disk is full")
    monkeypatch.undo()
    keys("Enter")
    expect(entries.nth(1)).to_contain_text("Saved as not a seizure")
    saved = wearer.diary.events()[1]
    assert (saved.review, saved.note) == ("false_alarm", f"chewing {MARKUP}")
    for _ in range(30):
        wearer.mark()
    phone.reload()
    phone.get_by_role("button", name="Show older events").press("Enter")
    expect(entries.nth(20).locator("summary")).to_be_focused()
    expect(entries.nth(31).get_by_label("Note")).to_have_value(f"chewing {MARKUP}")


def test_a_phone_is_paired_by_the_link_or_by_typing_its_code(phone, wearer, tmp_path):
    with closing(Page(wearer, "0.0.0.0:0", tmp_path)) as page:
        url = f"http://{LAN_NAME}:{page.port}/"
        phone.goto(pairing_link(tmp_path, renew=False))
        says(phone, "Monitoring")
        assert [phone.url, *phone.evaluate("[document.cookie, isSecureContext]")] == [
            url,
            "",
            False,
        ]
        renewed = pairing_link(tmp_path, renew=True).partition("#")[2]
        poll_now(phone)
        says(phone, "Not paired")
        for code, answer in (("wrong", "That code is not right"), (renewed, "Monitoring")):
            phone.get_by_label("Pairing code").fill(code)
            phone.keyboard.press("Enter")
            expect(phone.get_by_text(answer)).to_be_visible()
