"""What every device must do in a replay, whatever the budget."""

from edge_runtime.bundle.file import TOLERANCE_STEPS
from hil_tests import schema
from hil_tests.schema import Check, DeviceSections, Figures


def device_checks(report: Figures) -> list[Check]:
    """Pooled figures can hide what one device, or one patient's records, failed."""
    pooled = _stream_checks(report)
    failed = {check["name"] for check in pooled if not check["passed"]}
    devices = report.get("devices", {})
    parts: list[tuple[str, DeviceSections]]
    parts = [*devices.items(), *report.get("patients", {}).items()]
    return [
        *pooled,
        *(
            Check(name=check["name"], passed=False, text=f"{name}: {check['text']}")
            for name, part in parts
            for check in _stream_checks(part)
            if not check["passed"] and (check["name"] not in failed or part is devices.get(name))
        ),
        *map(_switch_check, report["switches"]),
        *(Check(name="dropout", passed=False, text=cause) for cause in report["dropouts"]),
    ]


def _stream_checks(part: DeviceSections) -> list[Check]:
    return [_samples_check(part["link"]), _parity_check(part["parity"], part["targets"])]


def _samples_check(link: schema.LinkSection) -> Check:
    text = f"{link['samples_received']:,} of {link['samples_sent']:,} samples received"
    if link["samples_lost_to_faults"]:
        text += f" (the faults took {link['samples_lost_to_faults']:,})"
    if link["samples_intact"] is False:
        text += ", but not with the values that were sent"
    whole = link["samples_lost"] == link["samples_lost_to_faults"]
    return Check(name="samples", passed=whole and link["samples_intact"] is not False, text=text)


def _parity_check(parity: schema.Parity, targets: list[schema.TargetSection]) -> Check:
    agrees = parity["windows_differing"] == 0
    text = f"{parity['windows_differing']:,} of {parity['windows_compared']:,} windows differ "
    text += "between device and host"
    host = "local", "cpu", parity["host_engine"], parity["host_machine"]
    alike = all((t["kind"], t["provider"], t["engine"], t["machine"]) == host for t in targets)
    if parity["windows_missing"]:
        text += f" ({parity['windows_missing']:,} got no decision)"
    elif parity["windows_unexpected"]:
        text += f" ({parity['windows_unexpected']:,} were decided across a gap)"
    elif not agrees and not alike:
        agrees = (parity["max_output_steps"] or 0) <= TOLERANCE_STEPS
        text += f", by up to {parity['max_output_steps']} output steps"
        text += f" (another machine or engine may round differently by {TOLERANCE_STEPS})"
        seconds = parity["alarm_windows_differing"]
        agrees = agrees and not seconds
        text += f"; the alarm differs for {seconds:,} s" if seconds else "; the alarms are the same"
    return {"name": "parity", "passed": agrees, "text": text}


def _switch_check(switch: schema.Switch) -> Check:
    text = f"the device switched to bundle {switch['bundle_sha256'][:12]} at second "
    text += f"{switch['window']} of {switch['record']}"
    if not switch["planned"]:
        text += ", which this replay did not ask for"
    return {"name": "switch", "passed": switch["planned"], "text": text}
