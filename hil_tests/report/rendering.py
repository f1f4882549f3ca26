"""What the reports of a replay and of an evaluation share: their templates and their files."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib.resources import files
from pathlib import Path

import jinja2

from edge_runtime.bundle.alarm_rule import AlarmRule
from hil_tests.gates.verdict import duration_text, figure_text
from hil_tests.report import charts
from ictalink_train.scoring.scorer import alarm_time_text, false_alarm_text

REPORT_FILES = ("report.json", "report.html")
_TEMPLATES = files("hil_tests.report") / "templates"


def render(
    template: str, report: Mapping[str, object], scripts: Sequence[str] = (), **values: object
) -> str:
    """`scripts` lie beside the templates. The page's policy lets them run, and no other."""
    script = "\n".join((_TEMPLATES / name).read_text("utf-8") for name in scripts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hil_tests.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(figure=figure_text, clock=charts.clock, duration=duration_text)
    environment.filters.update(false_alarms=false_alarm_text, alarm_time=alarm_time_text)
    environment.filters["rule"] = lambda fields: str(AlarmRule(**fields))
    environment.globals.update(draw_head=charts.head, script=script, script_sha256=digest)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template).render({"date": now(), **report}, **values)


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table for the console."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def report_files(folder: Path, report: Mapping[str, object], page: str) -> dict[Path, bytes]:
    texts = json.dumps(report, indent=2, allow_nan=False) + "\n", page
    return {
        folder / name: text.encode(errors="replace")
        for name, text in zip(REPORT_FILES, texts, strict=True)
    }
