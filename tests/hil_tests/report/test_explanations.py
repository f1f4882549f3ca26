"""A page says where SzCORE merged or split, and every event can be reached and seen."""

import pytest

from tests.hil_tests.report.page_rig import (
    CHANNELS,
    assert_shows,
    assert_true_eeg,
    forty_hours,
    replayed,
    seconds_of,
    written,
)

EEG_IN_VIEW = """["caption", "eeg"].every((id) => {
    const box = document.getElementById(id).getBoundingClientRect();
    return box.top >= -1 && box.bottom <= innerHeight + 1;
})"""


@pytest.fixture(scope="module")
def tangled(job, source, tmp_path_factory):
    replays = [
        replayed(source, 0, seizures=[(100, 130), (150, 170)], alarms_s=[104, 200, 270]),
        replayed(source, 100, alarms_s=[(50, 450)]),
        replayed(source, 200, alarms_s=[100, 160]),
    ]
    return written(job, replays, tmp_path_factory.mktemp("tangled"))


def test_a_long_seizure_is_one_row_at_its_own_onset_and_the_counts_are_explained(staged, visit):
    report = staged([(9, 30)], [(8, 758)], 770)
    assert (report["events"]["detected"], report["events"]["seizures"]) == (1, 3)
    page = visit(staged.out / "report.html")
    (row,) = page.locator("#events tbody tr").all_inner_texts()
    assert row.startswith("Detected seizure\tp_1\t0:08\t12 min\t4.0 s after the onset")
    assert "splits this seizure into 3 events of up to 300 s: 2 had no alarm" in row
    assert "1 seizure(s) count as 3. Taken whole, 1 of 1 were detected" in page.inner_text(
        "#summary"
    )
    stamp = page.inner_text("#stamp")
    assert report["date"][:10] in stamp and report["model"]["bundle_sha256"] in stamp


def test_every_alarm_opens_on_the_eeg_that_raised_it_and_says_how_it_counts(tangled, source, look):
    page = look(tangled)
    expected = [
        ("Detected seizure r0 at 1:40", "1:44", "merges the labels at 1:40, 2:30"),
        ("False alarm r100 at 0:50", "0:50", "counts each 300 s"),
        ("False alarm r100 at 5:50", "0:50", "The alarm raised at 0:50 was still on"),
        ("False alarm r200 at 1:40", "1:40", "merges 2 alarms"),
        ("Other alarm r0 at 1:44", "1:44", "It detected the seizure at 1:40"),
        ("Other alarm r0 at 3:20", "3:20", "within SzCORE's tolerance of the seizure at 1:40"),
        ("Other alarm r0 at 4:30", "4:30", "merges it with an alarm at a seizure"),
        ("Other alarm r200 at 2:40", "2:40", "merges it into the false alarm at 1:40"),
    ]
    assert page.locator(".rolling tbody tr").count() == len(expected)
    for words, raised, note in expected:
        caption = page.inner_text("#caption")
        first_s, last_s = assert_true_eeg(page.locator("#eeg"), caption, source)
        assert caption.startswith(words) and note in caption
        assert first_s + 3 < seconds_of(raised) <= last_s + 1
        page.keyboard.press("n")


@pytest.mark.parametrize("width", [1280, 1000])
def test_an_event_has_a_link_and_its_eeg_comes_into_view(tangled, source, look, width):
    page = look(tangled)
    page.set_viewport_size({"width": width, "height": 800})
    page.reload()
    assert page.evaluate(EEG_IN_VIEW) == (width == 1280)  # A narrow page has the verdict first.
    page.click("#alarms tbody tr:last-child button")
    assert page.url.endswith("#alarm-r200-160") and page.evaluate(EEG_IN_VIEW)
    page.evaluate("scrollTo(0, 1e5)")
    page.keyboard.press("n")
    assert page.evaluate(EEG_IN_VIEW)
    page.goto("about:blank")
    page.goto(f"{tangled.as_uri()}#false-r200-100")
    assert_shows(page, source, "False alarm r200 at 1:40")
    assert page.evaluate(EEG_IN_VIEW)


def test_forty_hours_with_500_false_alarms_open_and_print_in_both_browsers(
    job, source, look, firefox, tmp_path
):
    path = written(job, forty_hours(source), tmp_path, CHANNELS[:2])
    page = look(path)
    firefox.goto(f"{path.as_uri()}#false-r229-260", height=800)
    assert "500 false alarms in 40.0 h" in firefox.text("h1") == page.inner_text("h1")
    assert firefox.text("#caption").startswith("False alarm r229 at 4:20")
    assert firefox.evaluate(EEG_IN_VIEW)
    for pdf in (page.pdf(), firefox.pdf()):
        assert pdf.startswith(b"%PDF") and len(pdf) > 500_000
    strips = "document.querySelectorAll('#paper figure').length"
    assert firefox.evaluate(strips) - 1 == page.evaluate(strips) >= 105 and firefox.errors == []
