"""junit.xml: one test case for each check and each limit, for a CI server to show."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from hil_tests.schema import Check, ReplayReport

JUNIT_FILE = "junit.xml"

_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def junit_of_report(report: ReplayReport) -> bytes:
    verdict = report["verdict"]
    notes = "\n".join([verdict["summary"], *verdict["caveats"]])
    return _document(verdict["checks"], "failure", report["link"]["elapsed_s"], notes)


def junit_of_error(error: Exception) -> bytes:
    """For a replay that gave no report, so that an earlier one's results do not stand for it."""
    return _document([{"name": "replay", "passed": False, "text": str(error)}], "error", 0, "")


def ended_in_error(folder: Path) -> bool:
    """Whether the last replay into this folder gave no report."""
    try:
        root = ElementTree.parse(folder / JUNIT_FILE)
    except (OSError, ElementTree.ParseError):
        return False
    return root.find("testsuite[@name='ictalink replay']/testcase/error") is not None


def _document(checks: Sequence[Check], flaw: str, time_s: float, notes: str) -> bytes:
    counts = {"tests": len(checks), "failures": 0, "errors": 0, "skipped": 0}
    counts[f"{flaw}s"] = sum(not check["passed"] for check in checks)
    totals = {name: str(count) for name, count in counts.items()} | {"time": f"{time_s:.3f}"}
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", totals, name="ictalink replay")
    for check in checks:
        group = "ictalink.budget" if "." in check["name"] else "ictalink.device"
        case = ElementTree.SubElement(suite, "testcase", classname=group, name=check["name"])
        if check["passed"]:
            ElementTree.SubElement(case, "system-out").text = check["text"]
        else:
            ElementTree.SubElement(case, flaw, message=check["text"]).text = check["text"]
    ElementTree.SubElement(suite, "system-out").text = notes
    ElementTree.indent(root)
    text = _NOT_XML.sub("\ufffd", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'.encode()
