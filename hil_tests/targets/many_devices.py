"""Do one job on several devices side by side, so that one's failure holds up no other."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TypeVar, cast

from firmware_bridge.errors import CheckError, IctalinkError, InputError, LinkError
from firmware_bridge.host.discovery import only_device
from firmware_bridge.protocol.replies import DeviceRow, Statuses
from hil_tests.targets.device_list import NamedPort, read_devices
from hil_tests.targets.target import Target, named_target

T = TypeVar("T")
Job = Callable[[NamedPort, Target], str]
"""Returns what it did, in a word or two."""

_ERRORS = {kind.exit_code: kind for kind in (CheckError, InputError, LinkError)}
_device_name: ContextVar[str | None] = ContextVar("device_name", default=None)

log = logging.getLogger("ictalink")


class Devices:
    """Those that a command names. With one port or none, it gives a status and not rows."""

    def __init__(self, ports: Sequence[str], device_list: Path | None, baud: int) -> None:
        self.named = read_devices(ports, device_list, baud)
        self.in_rows = device_list is not None or len(ports) > 1
        self._baud = baud

    def do(self, job: Job) -> Statuses:
        if self.in_rows:
            return cast(Statuses, {"devices": _on_each(self.named, job)})
        (device,) = self.named or read_devices([only_device(self._baud)], None, self._baud)
        with named_target(device) as target:
            job(device, target)
            return cast(Statuses, target.status)

    def change(self, job: Job, advice: str) -> Statuses:
        """As `do`, but no failure can be overlooked: it logs the rows, and raises."""
        found = self.do(job)
        if self.in_rows:
            log.info("\n%s", table_text(found["devices"]))
            require_all(found["devices"], advice)
        return found


def _on_each(devices: Sequence[NamedPort], job: Job) -> list[DeviceRow]:
    log.addFilter(_name_the_device)  # For good: it touches only the lines of these threads.
    with ExitStack() as held:
        opening = [_begin(d.name, partial(held.enter_context, named_target(d))) for d in devices]
        reached = {
            d: f.result() for d, f in zip(devices, opening, strict=True) if not f.exception()
        }
        # All are greeted first. A device that is on two ports must not be rolled back twice.
        twins = {device: _earlier_port(device, reached) for device in reached}
        work = {
            device: _begin(device.name, partial(_do, job, device, target, twins[device]))
            for device, target in reached.items()
        }
        return [
            _row(device, reached.get(device), work.get(device, greeting))
            for device, greeting in zip(devices, opening, strict=True)
        ]


def require_all(rows: Sequence[DeviceRow], advice: str) -> None:
    """Raise the gravest of their errors."""
    if failed := [row for row in rows if row["exit_code"]]:
        causes = "".join(f"\n  {row['name']}: {_one_line(row['problem'])}" for row in failed)
        kind = _ERRORS[max(row["exit_code"] for row in failed)]
        raise kind(f"{len(failed)} of {len(rows)} devices failed:{causes}\n{advice}")


def table_text(rows: Sequence[DeviceRow]) -> str:
    table = [("device", "id", "wearer", "bundle", "model", "patient", "result")]
    table += [_cells(row) for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
    figures = {row["name"]: row["status"].get("false_alarms") for row in rows if row["status"]}
    if unshown := [name for name, found in figures.items() if found and not found["target_shown"]]:
        lines.insert(
            0, f"No false-alarm target has been shown for the bundle on {', '.join(unshown)}."
        )
    return "\n".join(lines)


def _begin(name: str, call: Callable[[], T]) -> "Future[T]":
    """On a daemon thread, unlike an executor's, so that Ctrl-C need not wait for it."""
    future: Future[T] = Future()

    def work() -> None:
        _device_name.set(name)
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def _name_the_device(record: logging.LogRecord) -> bool:
    if (name := _device_name.get()) is not None:
        record.msg, record.args = f"{name}: {record.getMessage()}", ()
    return True


def _earlier_port(device: NamedPort, reached: dict[NamedPort, Target]) -> NamedPort | None:
    """The challenge is random for each running program, whereas a copied card shares its id."""
    challenge = reached[device].status.get("challenge")
    same = (other for other in reached if reached[other].status.get("challenge") == challenge)
    return first if challenge and (first := next(same)) != device else None


def _do(job: Job, device: NamedPort, target: Target, twin: NamedPort | None) -> str:
    if twin is None:
        return job(device, target)
    if twin.bundle != device.bundle:
        raise InputError(f"it is the same device as {twin.name}.\nCheck the cables and the list.")
    return f"the same device as {twin.name}"


def _row(
    device: NamedPort, target: Target | None, done: "Future[str] | Future[Target]"
) -> DeviceRow:
    try:
        result, problem, exit_code = str(done.result()), None, 0
    except IctalinkError as error:
        result, problem, exit_code = "FAILED", str(error), error.exit_code
    return {
        "name": device.name,
        "port": device.port,
        "result": result,
        "problem": problem,
        "exit_code": exit_code,
        "status": target.status if target else None,
    }


def _cells(row: DeviceRow) -> tuple[str, str, str, str, str, str, str]:
    if (status := row["status"]) is None:
        return row["name"], "-", "-", "-", "-", "-", row["result"]
    who = status.get("device_id") or "-", status.get("wearer") or "-"
    what = (status["bundle_sha256"] or "-")[:12], status["model"] or "-"
    return row["name"], *who, *what, status.get("patient") or "-", row["result"]


def _one_line(text: str | None) -> str:
    return " ".join((text or "").splitlines())
