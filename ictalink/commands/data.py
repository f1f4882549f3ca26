"""The `data` commands."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from firmware_bridge.errors import InputError
from ictalink.commands import options
from ictalink.commands.options import out_folder
from ictalink.declaration import Option, StrPath, command
from ictalink_train.data.schema import Inspection


def _records_text(found: Inspection) -> str:
    from ictalink_train.data.inventory import format_table

    return format_table(found)


def _judge_records(found: Inspection) -> None:
    if problems := [record["problem"] for record in found["records"] if record["problem"]]:
        raise InputError("\n".join(dict.fromkeys(problems)))


@command("data inspect", text=_records_text, judge=_judge_records, json=True)
def inspect_data(
    path: Annotated[StrPath, Option(f"{options.DATA}, or one file")],
    *,
    bundle: Annotated[
        StrPath | None, Option("map its channels (default: the 18 standard ones)")
    ] = None,
    rate: options.Rate = None,
    map: options.Map = None,
    seizure_label: options.SeizureLabel = None,
) -> Inspection:
    """List records, channels and seizures.

    A record that cannot be read has a `problem`. Its `mapping` says how it gives the channels.
    """
    from edge_runtime.bundle.file import BundleFile
    from ictalink_train.data.dataset import Dataset
    from ictalink_train.data.inventory import inspect

    channels = None
    if bundle is not None:
        channels = BundleFile.read(Path(bundle)).bundle.spec.front_end.channels
    return inspect(Dataset.find(Path(path), rate, map, seizure_label), channels)


@command("data fetch")
def fetch_data(
    patients: Annotated[Sequence[str], Option("chb01 to chb24, or all", "PATIENT")],
    *,
    out: Annotated[StrPath, out_folder("for the patients' folders")],
    base_url: Annotated[str | None, Option("a mirror that holds SHA256SUMS.txt", "URL")] = None,
) -> None:
    """Download CHB-MIT patients from PhysioNet."""
    from ictalink_train.data.fetch import PHYSIONET_URL, fetch

    fetch(patients, Path(out), base_url=base_url or PHYSIONET_URL)


@command("data simulate")
def simulate_data(
    *,
    hours: Annotated[float, Option("per patient", "H")],
    out: Annotated[StrPath, out_folder("for the patients' folders")],
    patients: Annotated[int, Option("how many", "N")] = 1,
    seed: options.Seed = 0,
) -> None:
    """Write simulated patients, in CHB-MIT's layout."""
    from ictalink_train.simulation.patients import simulate

    simulate(Path(out), hours=hours, patients=patients, seed=seed)
