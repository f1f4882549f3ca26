"""junit.xml: one test case for each check and each limit, for a CI server to show."""

import re
from collections import Counter
from collections.abc import Container, Sequence
from pathlib import Path
from xml.etree import ElementTree

from hil_tests.schema import ASPECTS, ReplayReport

JUNIT_FILE = "junit.xml"

_TOTALS = ("tests", "failures", "errors", "skipped", "time")
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit_of_report(report: ReplayReport) -> bytes:
    verdict = report["verdict"]
    cases = [(c["name"], None if c["passed"] else "failure", c["text"]) for c in verdict["checks"]]
    if tuple(verdict["unjudged"]) == ASPECTS:
        cases.append(("detector", "skipped", f"not judged by a budget: {verdict['summary']}"))
    notes = "\n".join([verdict["result"], verdict["summary"], *verdict["caveats"]])
    limits = {result["figure"] for result in report["budget"]}
    return _document(cases, limits | {"detector"}, report["link"]["elapsed_s"], notes)


def junit_of_error(cause: object) -> bytes:
    """For a replay that gave no report, so that a CI server shows why."""
    return _document([("replay", "error", str(cause))], (), 0, "")


def ended_in_error(folder: Path) -> bool:
    """Whether the last replay into this folder gave no report."""
    try:
        root = ElementTree.parse(folder / JUNIT_FILE)
    except (OSError, ElementTree.ParseError):
        return False
    return root.find("testsuite[@name='ictalink replay']/testcase/error") is not None


def _document(
    cases: Sequence[tuple[str, str | None, str]], limits: Container[str], time_s: float, notes: str
) -> bytes:
    """A case is its name, the tag that marks it unless it passed, and its text."""
    marks = Counter(mark for _, mark, _ in cases)
    counts = len(cases), marks["failure"], marks["error"], marks["skipped"], f"{time_s:.3f}"
    totals = dict(zip(_TOTALS, map(str, counts), strict=True))
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", totals, name="ictalink replay")
    for name, mark, text in cases:
        group = "ictalink.budget" if name in limits else "ictalink.device"
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=name)
        if mark is None:
            ElementTree.SubElement(case, "system-out").text = text
        else:
            ElementTree.SubElement(case, mark, message=text).text = text
    ElementTree.SubElement(suite, "system-out").text = notes
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'.encode()
