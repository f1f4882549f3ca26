"""The diary on a phone, over months that no desk trial lasts."""

import csv
import time
from contextlib import closing
from datetime import datetime

import pytest
from playwright.sync_api import expect

from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.page import Page
from tests.edge_runtime.wearing.page.fake_wearer import FakeWearer
from tests.recording_rig import add_alarm

expect.set_options(timeout=20_000)
# London's clocks go back at 02:00 on Sunday 25 October 2026.
BEGAN, NOW = "2026-09-01T12:00+01:00", "2026-11-03T12:00+00:00"
SEIZURES = (
    *("2026-09-30T23:59:30+01:00", "2026-10-01T00:00:30+01:00"),
    *("2026-10-25T01:30+01:00", "2026-10-25T01:30+00:00"),
    *("2026-10-25T23:59:00+00:00", "2026-10-26T00:00:30+00:00"),
)
MARKS = 520
BROKEN_WORDS = """() => {
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), broken = [];
  for (let node; (node = texts.nextNode()); ) {
    for (const { 0: word, index } of node.data.matchAll(/\\p{L}+/gu)) {
      const range = new Range();
      range.setStart(node, index), range.setEnd(node, index + word.length);
      if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) broken.push(word);
    }
  }
  return broken;
}"""


def unix(iso):
    return datetime.fromisoformat(iso).timestamp()


@pytest.fixture(scope="module")
def wearer(tmp_path_factory):
    """Many marks on the first day, then six seizures, and lastly an unreviewed alarm."""
    with closing(Diary(tmp_path_factory.mktemp("state"))) as diary:
        diary._uptime_s = lambda: diary.length_s
        diary.set_clock(unix(BEGAN))
        for number in range(MARKS):
            diary.begin("mark", 60 * number)
        diary.review(diary.events()[-1].id, None, "The very first")
        for iso in SEIZURES:
            start_s = unix(iso) - unix(BEGAN)
            diary.review(add_alarm(diary, start_s, start_s + 40).id, "seizure", None)
        add_alarm(diary, start_s + 86400, start_s + 86410)
        diary.tick(unix(NOW) - unix(BEGAN))
        yield FakeWearer(diary)


@pytest.fixture(scope="module")
def phones(browser, wearer):
    options = {"timezone_id": "Europe/London", "locale": "en-GB"}
    with (
        closing(Page(wearer, "0", wearer.diary.this_run.state)) as page,
        browser.new_context(viewport={"width": 360, "height": 740}, **options) as context,
    ):
        errors = []
        context.on("weberror", lambda error: errors.append(error.error))
        context.add_init_script(f"""{{
          const Real = Date, ahead = {1000 * (unix(NOW) - time.time())};
          Date = class extends Real {{
            constructor(...given) {{ given.length ? super(...given) : super(Real.now() + ahead); }}
            static now() {{ return Real.now() + ahead; }}
          }};
        }}""")
        yield context, page.url
        assert not errors


def opened(phones):
    (phone := phones[0].new_page()).goto(phones[1])
    expect(phone.locator("#diary-note")).to_contain_text("Showing 20 of")
    return closing(phone)


@pytest.fixture
def phone(phones):
    with opened(phones) as phone:
        yield phone


def table(phone):
    rows = phone.locator("#count-rows tr")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")


def test_days_weeks_and_months_turn_at_the_phones_midnight_across_a_change_of_clocks(phone):
    days = phone.locator("#diary section").evaluate_all(
        "days => days.map(day => [...day.querySelectorAll('h3, .what')].map(e => e.textContent))"
    )
    assert [[text.replace(",", "").removesuffix(" · Alarm") for text in d] for d in days[1:4]] == [
        ["Mon 26 Oct 2026", "00:00"],
        ["Sun 25 Oct 2026", "23:59 GMT", "01:30 GMT", "01:30 BST"],
        ["Thu 1 Oct 2026", "00:00"],
    ]
    assert table(phone)[1:3] == [
        ["26 Oct 2026", "1", "1", "0", "168 h"],
        ["19 Oct 2026", "3", "0", "0", "169 h"],
    ]
    assert phone.inner_text("#recent").startswith("Last 4 weeks: 4 seizures and 1 undecided.")
    assert "before: 2 seizures. Longest: 40 s. Device on for 672 h." in phone.inner_text("#earlier")
    phone.get_by_label("By month").check()
    assert [row[1:3] for row in table(phone)] == [
        ["0", "0"],
        ["5", "1"],
        ["1", "520"],
        ["6", "521"],
    ]
    assert phone.locator("#columns .count").all_text_contents() == ["1+520?", "5+1?", "0"]


def test_every_event_can_be_reached_filtered_downloaded_and_printed(phone):
    def downloaded():
        with phone.expect_download() as download:
            phone.get_by_role("button", name="Download CSV").click()
        return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))

    assert [row["seizure"] for row in downloaded()] == ["no"] * MARKS + ["yes"] * 6 + ["no"]
    phone.get_by_label("List").select_option("With a note")
    expect(phone.locator("#diary li")).to_contain_text(["The very first"])
    phone.get_by_label("List").select_option("All events")
    phone.locator("#older").click()
    expect(phone.locator("#diary li")).to_have_count(120)
    for end in ("#from", "#to"):
        phone.fill(end, "2026-10-25")
    expect(phone.locator("#diary li")).to_have_count(3)
    assert [(row["time"], row["time_zone"], row["seen_s"]) for row in downloaded()] == [
        ("01:30:00", "UTC+01:00", "40"),
        ("01:30:00", "UTC+00:00", "40"),
        ("23:59:00", "UTC+00:00", "40"),
    ]
    phone.evaluate("window.print = () => {}")
    phone.get_by_role("button", name="Print summary").click()
    phone.emulate_media(media="print")
    printed = phone.inner_text("body")
    assert printed.count("It lasted 40 s") == 3 and "All\t3\t0\t0\t25 h" in printed
    assert "Cancel alarm" not in printed and "not a certified medical device" in printed


def test_two_phones_that_write_in_one_event_lose_nothing(phone, phones, wearer):
    with opened(phones) as other:
        mine, theirs = (tab.locator("#diary li").first for tab in (phone, other))
        mine.get_by_label("Note").fill("She was asleep.")
        theirs.get_by_label("Note").fill("Bit her tongue.")
        theirs.get_by_label("Not sure").check()
        for entry in (theirs, mine):
            entry.get_by_role("button", name="Save").click()
            expect(entry).to_contain_text("Saved as not sure")
        expect(theirs.get_by_label("Note")).to_have_value("Bit her tongue.\nShe was asleep.")
    wearer.diary.review(wearer.diary.events(1)[0].id, None, "")


def test_a_mistaken_mark_is_removed_and_that_can_be_undone(phone):
    entry = phone.locator("#diary li").nth(7)
    entry.locator("summary").click()
    entry.get_by_role("button", name="Show EEG").click()
    expect(entry).to_contain_text("No EEG was recorded")
    for button, count in (("Remove mark", MARKS + 6), ("Undo", MARKS + 7)):
        entry.get_by_role("button", name=button).click()
        expect(phone.locator("#diary-note")).to_contain_text(f"of {count} events")
    expect(phone.locator("#diary li").first.get_by_text("Remove mark")).to_be_hidden()


@pytest.mark.parametrize("state", ["not_monitoring", "seizure_alarm"])
def test_text_at_twice_the_size_breaks_no_word_and_leaves_cancel_in_reach(phone, wearer, state):
    reason = "The amplifier is not connected. Plug it in."
    wearer.shown = Condition(state, 0, reason, {"T7": "railed"}, (reason,), sounding=True)
    phone.evaluate("document.documentElement.style.fontSize = '200%'")
    phone.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    expect(phone.locator("#banner")).to_have_attribute("data-state", state)
    assert phone.evaluate(BROKEN_WORDS) == []
    assert phone.evaluate("document.documentElement.scrollWidth") == 360
    for y in (0, 3000, 10**6) if state == "seizure_alarm" else ():
        phone.evaluate("y => scrollTo(0, y)", y)
        expect(phone.locator("#cancel")).to_be_in_viewport(ratio=1)
        expect(phone.locator("#bar-words")).to_be_in_viewport(ratio=1)
