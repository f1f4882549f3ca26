"""A reproduction's report, as text for the console and as a page."""

from itertools import groupby

from hil_tests.gates.verdict import figure_text
from hil_tests.report import paper_figures
from hil_tests.report.rendering import aligned, render
from ictalink_train.papers.schema import Column, ReproductionReport, Row, Table

_SKIPS_SHOWN = 6


def console_text(report: ReproductionReport) -> str:
    """The summary, with only the first figure of a group that has more than two."""
    table = next(iter(report["tables"].values()))
    groups = [group[:1] if name and len(group) > 2 else group for name, group in _groups(table)]
    columns = [column for group in groups for column in group]
    rows = [[c["group"] if c is group[0] else "" for group in groups for c in group]]
    rows += [[column["heading"] for column in columns]]
    rows += [[_cell(row, column) for column in columns] for row in table["rows"]]
    skipped = [f"Skipped {s['experiment']}: {s['reason']}." for s in report["skipped"]]
    if (more := len(skipped) - _SKIPS_SHOWN) > 0:
        skipped[_SKIPS_SHOWN:] = [f"The report lists {more} more."]
    return "\n".join([table["title"], *aligned(rows), *([""] if skipped else []), *skipped])


def render_reproduction(report: ReproductionReport) -> str:
    return render(
        "reproduction.html", report, groups=_groups, cell=_cell, paper_figures=paper_figures
    )


def _groups(table: Table) -> list[tuple[str, list[Column]]]:
    return [(name, list(group)) for name, group in groupby(table["columns"], lambda c: c["group"])]


def _cell(row: Row, column: Column) -> str:
    value = row[column["key"]]
    return value if isinstance(value, str) else figure_text(value, column["format"] or "")
