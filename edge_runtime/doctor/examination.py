"""Run every check."""

from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.doctor.check import Examination
from edge_runtime.doctor.disk import disk_checks
from edge_runtime.doctor.engine import engine_checks
from edge_runtime.doctor.identity import identity_checks
from edge_runtime.doctor.pins import pin_checks
from edge_runtime.doctor.throttling import throttling_checks
from edge_runtime.doctor.uart import uart_checks
from edge_runtime.system.machine import Machine

KIT_STATE = Path("/var/lib/ictalink")
KIT_USER = "ictalink"


def examine(
    *,
    link: str | None,
    state: Path | None,
    bundle: Path | None,
    engine: str,
    alerts: Path | None = None,
    root: Path = Path("/"),
) -> Examination:
    """`link`, `state` and the system's files are looked for under `root`."""
    if bundle is not None:
        BundleFile.read(bundle)  # A wrong argument is no fault of the board.
    machine = Machine(root)
    state = KIT_STATE if state is None else state.absolute()
    account = machine.account(KIT_USER) if state == KIT_STATE else None
    checks = [
        *identity_checks(machine),
        *engine_checks(engine, bundle, machine.path(state), jetson=machine.is_jetson),
        *uart_checks(machine, link, account),
        *pin_checks(machine, alerts, account),
        *throttling_checks(machine),
        *disk_checks(machine, state, account),
    ]
    return {"passed": all(check["result"] != "fail" for check in checks), "checks": checks}
