"""One finding of the doctor, and how the findings are printed."""

from collections import Counter
from typing import Literal, TypedDict, get_args

Result = Literal["pass", "warn", "fail", "unknown"]


class Check(TypedDict):
    """What the system does not offer is "unknown", never "pass"."""

    name: str
    result: Result
    text: str
    advice: str | None


class Examination(TypedDict):
    passed: bool
    checks: list[Check]


def found(name: str, result: Result, text: str, advice: str | None = None) -> Check:
    return {"name": name, "result": result, "text": text, "advice": advice}


def console_text(result: Examination) -> str:
    checks = result["checks"]
    width = max(len(check["name"]) for check in checks)
    lines = []
    for check in checks:
        label = "FAIL" if check["result"] == "fail" else check["result"]
        lines.append(f"{label:<8} {check['name']:<{width}}  {check['text']}")
        lines += [" " * (width + 11) + line for line in (check["advice"] or "").splitlines()]
    counts = Counter(check["result"] for check in checks)
    return "\n".join([*lines, "", ", ".join(f"{counts[r]} {r}" for r in get_args(Result))])
