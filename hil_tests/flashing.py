"""Put a bundle on a device."""

import logging
from typing import Any

from edge_runtime.bundle import BundleFile
from firmware_bridge.errors import CheckError
from hil_tests.targets import Target
from train.progress import progress_bar

log = logging.getLogger("ictalink")


def flash_bundle(target: Target, file: BundleFile) -> dict[str, Any]:
    with progress_bar("flashing", len(file.data), "B") as bar:
        status = target.client.flash(file.data, on_progress=bar.update)
    log.info(
        "Flashed bundle %s to %s. It passed its self-test on %s, and is running.",
        *(file.sha256[:12], target.client.link.name, status["engine"]),
    )
    if file.bundle.design.training.simulated:
        log.info("It was trained on simulated EEG: use it to test the tools, not on a person.")
    return status


def ensure_bundle(target: Target, file: BundleFile, *, overwrite: bool) -> None:
    """Flash an empty device. One that runs another bundle keeps it, unless told otherwise."""
    running = target.status["bundle_sha256"]
    if running == file.sha256:
        return
    if running is not None and not overwrite:
        raise CheckError(
            f"the device on {target.client.link.name} runs bundle {running[:12]}, and "
            f"{file.origin} is {file.sha256[:12]}.\n"
            "Install it with `ictalink flash`, or add --flash."
        )
    flash_bundle(target, file)
