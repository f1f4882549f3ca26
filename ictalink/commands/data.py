"""The `data` commands."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ictalink.commands.entry import StrPath, command


@command
def inspect_data(
    path: StrPath, *, bundle: StrPath | None = None, rate: float | None = None
) -> dict[str, Any]:
    """Describe each record under `path`. One that cannot be read has a `problem`.

    Its `mapping` says how it gives the bundle's channels, or else the 18 standard ones.
    """
    from edge_runtime.bundle.file import BundleFile
    from ictalink_train.data.dataset import Dataset
    from ictalink_train.data.inventory import describe

    channels = None
    if bundle is not None:
        channels = BundleFile.read(Path(bundle)).bundle.spec.front_end.channels
    records = Dataset.find(Path(path), rate).records
    return {"records": [describe(record, channels) for record in records]}


@command
def fetch_data(patients: Sequence[str], *, out: StrPath, base_url: str | None = None) -> None:
    """Download CHB-MIT patients, such as ["chb01"], from PhysioNet or from a mirror of it."""
    from ictalink_train.data.fetch import PHYSIONET_URL, fetch

    fetch(patients, Path(out), base_url=base_url or PHYSIONET_URL)


@command
def simulate_data(*, hours: float, out: StrPath, patients: int = 1, seed: int = 0) -> None:
    """Write `hours` of simulated EEG for each patient, in CHB-MIT's layout."""
    from ictalink_train.simulation.patients import simulate

    simulate(Path(out), hours=hours, patients=patients, seed=seed)
