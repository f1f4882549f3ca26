"""How long the page of a 40-hour replay with 500 false alarms takes to open, and to print.

    python benchmarks/report_page.py [--repeats N]

The replay is made up, with 23 channels. The peer is the page of ten minutes with one false alarm.
Opening lasts from the start of navigation until the first event's EEG has been painted. It needs a
checkout, with the tests' requirements, Chromium and Firefox.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

from playwright.sync_api import sync_playwright

import ictalink
from edge_runtime.bundle.file import BundleFile
from tests.browsers import CHROMIUM_ARGUMENTS, launch_firefox
from tests.hil_tests.report.page_rig import forty_hours, make_source, replayed, written
from tests.rig import ROOT, write_patient

PAINTED = """new Promise((done) => requestAnimationFrame(() => setTimeout(() =>
    done(document.querySelector("#eeg .trace") && performance.now() / 1000))))"""


def write_pages(folder: Path) -> dict[str, Path]:
    bundle = ROOT / "tests/released/2/compact.ictal"
    file, source = BundleFile.read(bundle), make_source(folder)
    data = write_patient(folder / "p", {"p_1": None}, file.bundle.spec.front_end.channels)
    job = SimpleNamespace(file=file, report=ictalink.replay(data, bundle=bundle, out=folder))
    replays = {"10 min": [replayed(source, 0, alarms_s=[60])], "40 h": forty_hours(source)}
    for name in replays:
        (folder / name).mkdir()
    return {name: written(job, some, folder / name) for name, some in replays.items()}


def measure(
    browser: str,
    pages: dict[str, Path],
    repeats: int,
    goto: Callable[[str], object],
    evaluate: Callable[[str], float],
    pdf: Callable[[], bytes],
) -> None:
    for name, path in pages.items():
        times_s = []
        for _ in range(repeats):
            goto("about:blank")
            goto(path.as_uri())
            times_s.append(evaluate(PAINTED))
        began, printed = time.perf_counter(), pdf()
        print(
            f"{browser:<9}{name:<7}{path.stat().st_size / 1e6:4.1f} MB  opens in "
            f"{statistics.median(times_s):.2f} s (slowest {max(times_s):.2f}), prints "
            f"{len(printed) / 1e6:.1f} MB in {time.perf_counter() - began:.1f} s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as name:
        pages = write_pages(folder := Path(name))
        with sync_playwright() as playwright:
            program = shutil.which("chromium")
            browser = playwright.chromium.launch(executable_path=program, args=CHROMIUM_ARGUMENTS)
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            measure("Chromium", pages, repeats, page.goto, page.evaluate, page.pdf)
        (profile := folder / "firefox").mkdir()
        with launch_firefox(shutil.which("firefox-esr"), profile) as tab:
            measure("Firefox", pages, repeats, tab.goto, tab.evaluate, tab.pdf)


if __name__ == "__main__":
    main()
