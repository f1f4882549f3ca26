"""A comparison for the console."""

from hil_tests.schema import Comparison, FalseAlarmChange, SeizureChange

_MARKS = {"worse": "WORSE", "better": "better"}
_LISTED = 40


def console_text(comparison: Comparison) -> str:
    a, b = comparison["a"], comparison["b"]
    rows = [("", "A", "B", "")]
    rows += [
        (name, _cell(a[name]), _cell(b[name]), "")
        for name in a
        if name != "path" and (a[name], b[name]) != (None, None)
    ]
    rows += [
        (f["figure"], _cell(f["a"]), _cell(f["b"]), _MARKS.get(f["verdict"] or "", ""))
        for f in comparison["figures"]
    ]
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    table = [
        f"{name:<{widths[0]}}  {x:>{widths[1]}}  {y:>{widths[2]}}  {mark}".rstrip()
        for name, x, y, mark in rows
    ]
    seizures = sorted(comparison["seizures"], key=lambda seizure: seizure["change"] != "missed")
    false_alarms = [f"{f['change']:<8}{_where(f)}" for f in comparison["false_alarms"]]
    return "\n".join(
        [
            *(f"A: {a['path']}", f"B: {b['path']}", "", *table, ""),
            *_listing("Seizures", list(map(_seizure, seizures))),
            *_listing("False alarms", false_alarms),
            *(f"Note: {note}" for note in comparison["notes"]),
            *([] if comparison["regressions"] else ["No regression beyond noise."]),
        ]
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    text = "-" if value is None else str(value)
    return text[:12] if len(text) == 64 else text


def _where(event: SeizureChange | FalseAlarmChange) -> str:
    return f"{event['record']} at {event['start_s']:g} s"


def _seizure(seizure: SeizureChange) -> str:
    delays = seizure["delay_s_a"], seizure["delay_s_b"]
    was, now = ("missed" if delay is None else f"after {delay:g} s" for delay in delays)
    return f"{seizure['change']:<8}{_where(seizure)}: A {was}, B {now}"


def _listing(title: str, lines: list[str]) -> list[str]:
    more = [f"and {len(lines) - _LISTED} more; --json lists all"] if len(lines) > _LISTED else []
    heading = f"{title} that changed in B:" + ("" if lines else " none.")
    return [heading, *(f"  {line}" for line in lines[:_LISTED] + more)]
