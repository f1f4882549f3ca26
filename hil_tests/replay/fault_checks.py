"""Refuse, before anything starts, a fault that could not be injected."""

from collections.abc import Sequence

from firmware_bridge.errors import InputError
from hil_tests.faults.schedule import strikes
from hil_tests.faults.signal import struck_columns
from hil_tests.replay.conditions import Conditions
from hil_tests.targets.device_list import NamedPort
from hil_tests.targets.target import restart_words
from ictalink_train.data.records import Recording


def require_possible(
    conditions: Conditions,
    recordings: Sequence[Recording],
    ports: Sequence[NamedPort],
    updating: bool,
) -> None:
    for fault in conditions.faults:
        if not any(strikes([fault], recording, conditions.seed) for recording in recordings):
            raise InputError(
                f"--fault {fault.text} would never strike these records.\n"
                "Choose an earlier `at`, or for at=onset a record with a seizure."
            )
        if fault.name == "cpu" and ports:
            raise InputError(
                "--fault cpu can load only a device that is started here.\n"
                "On a board, run a load such as stress-ng during the replay."
            )
        if fault.name in ("restart", "unplug") and updating:
            raise InputError(f"--update cannot be joined with --fault {fault.name}.\nDrop one.")
        for port in ports if fault.name == "restart" else ():
            restart_words(port.restart_command, port.port)
        for recording in recordings if fault.name in ("flat", "railed") else ():
            struck_columns(fault, recording.file.signal.channels, conditions.seed)
