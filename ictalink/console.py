"""Print what a command returned, and raise if that should change its exit code."""

import json
import logging
from pathlib import Path
from typing import Any

from edge_runtime.doctor import check
from firmware_bridge.errors import CheckError, InputError

_NO_KEY = "none is set: anyone who can reach the port can flash"


def show(function: str, result: Any, *, out: str | None, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result, indent=2))
    if function in ("run", "replay") and "verdict" in result:
        _show_report(result, Path(str(out)))
    elif function == "compare":
        _show_comparison(result, as_text=not as_json)
    elif function in ("evaluate", "reproduce"):
        _show_study(function, result, Path(str(out)))
    elif function == "inspect_data":
        _show_records(result["records"], as_table=not as_json)
    elif function == "doctor":
        _show_examination(result, as_text=not as_json)
    elif function == "bench":
        from ictalink.benchmark.results import console_text

        print(f"\n{console_text(result)}")
    elif function == "pair":
        print(result)
    elif function == "status" and not as_json:
        _show_status(result)
    elif function == "ports" and not as_json:
        _show_ports(result["ports"])


def _show_status(status: dict[str, Any]) -> None:
    status = {**status, "trusted_keys": status.get("trusted_keys") or _NO_KEY}
    status.pop("challenge", None)
    for name, value in status.items():
        if isinstance(value, dict):
            value = [f"{key} {item}" for key, item in value.items()]
        text = (
            ", ".join(value) or "-" if isinstance(value, list) else "-" if value is None else value
        )
        print(f"{name:<17}", *str(text).splitlines())


def _show_ports(ports: list[dict[str, Any]]) -> None:
    if not ports:
        print("There is no serial port. Connect the board or its adapter.")
    for port in ports:
        print(port["port"], *([] if port["description"] == "n/a" else [f"({port['description']})"]))
        if (status := port["status"]) is None:
            print("   ", *port["problem"].splitlines())
            continue
        sha256 = status["bundle_sha256"]
        running = f"{status['model']}, bundle {sha256[:12]}" if sha256 else "no bundle"
        where = status["board"] or status["machine"]
        print(f"    Ictalink {status['software']} on {where}: {running}")


def _show_report(report: dict[str, Any], out: Path) -> None:
    from hil_tests.gates.verdict import console_text, failure_text

    print(f"\n{console_text(report)}\n\nReport: {out.absolute() / 'report.html'}", flush=True)
    if not report["verdict"]["passed"]:
        raise CheckError(failure_text(report))


def _show_comparison(comparison: dict[str, Any], *, as_text: bool) -> None:
    from hil_tests.gates.comparison.table import console_text

    if as_text:
        print(console_text(comparison), flush=True)
    if worse := comparison["regressions"]:
        raise CheckError(f"B is worse than A, beyond noise: {', '.join(worse)}.")


def _show_study(function: str, report: dict[str, Any], out: Path) -> None:
    from hil_tests.report import evaluation_page as evaluation
    from hil_tests.report import reproduction_page as reproduction

    text = (evaluation if function == "evaluate" else reproduction).console_text(report)
    print(f"\n{text}\n\nReport: {out.absolute() / 'report.html'}", flush=True)
    for warning in report["warnings"]:
        logging.getLogger("ictalink").warning("%s", warning)


def _show_records(records: list[dict[str, Any]], *, as_table: bool) -> None:
    from ictalink_train.data.inventory import format_table

    if as_table:
        print(format_table(records))
    if problems := [record["problem"] for record in records if record["problem"]]:
        raise InputError("\n".join(problems))


def _show_examination(result: check.Examination, *, as_text: bool) -> None:
    if as_text:
        print(check.console_text(result))
    if failed := [each["name"] for each in result["checks"] if each["result"] == "fail"]:
        raise CheckError(f"this machine failed: {', '.join(failed)}.\nFollow each check's advice.")
