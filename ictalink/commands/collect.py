"""The command that brings a worn device's recordings and diary back to the clinic."""

from pathlib import Path
from typing import Any

from ictalink.commands.entry import StrPath, command


@command
def collect(
    state: StrPath, *, out: StrPath, record: StrPath | None = None, patient: str | None = None
) -> dict[str, Any]:
    """Export them as BIDS, with a printable summary. Returns what summary.json holds."""
    from ictalink.collection.export import export

    folder = None if record is None else Path(record)
    return export(Path(state), Path(out), record=folder, patient=patient)
