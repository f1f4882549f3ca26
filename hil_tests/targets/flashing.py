"""Put a bundle on a device, through an unplug if need be, or take one back."""

import logging
import time
from contextlib import suppress
from typing import Any

from edge_runtime.bundle.false_alarms import false_alarm_status
from edge_runtime.bundle.file import BundleFile
from firmware_bridge.errors import CheckError, InputError, LinkError, LinkLost, UploadDamaged
from firmware_bridge.host.client import RETRY_S, Client, Signer
from firmware_bridge.protocol.replies import Status
from hil_tests.targets.target import Target
from ictalink_train.progress import progress_bar

_REPLUG_PATIENCE_S = 15
_TRIES_WITHOUT_PROGRESS = 3

log = logging.getLogger("ictalink")


class _Progress:
    """A bar on a terminal, and a line for each quarter in a log."""

    def __init__(self, size: int, bar: Any) -> None:
        self.furthest = 0
        self.attempting = False
        self._size, self._bar, self._offset = size, bar, 0

    def __call__(self, offset: int) -> None:
        if not self.attempting and offset:
            log.info("Resuming at byte %d of %d.", offset, self._size)
        elif self._bar.disable and 4 * offset // self._size > 4 * self._offset // self._size:
            log.info("Uploaded %d%%.", 100 * offset // self._size)
        self._bar.update(offset - self._offset)
        self._offset, self.furthest, self.attempting = offset, max(self.furthest, offset), True


def flash_bundle(
    target: Target,
    file: BundleFile,
    *,
    sign: Signer | None = None,
    downgrade: bool = False,
    force: bool = False,
) -> Status:
    client, stalls, status = target.client, 0, None
    with progress_bar(f"flashing {client.link.name}", len(file.data), "B") as bar:
        progress = _Progress(len(file.data), bar)
        while status is None:
            before, progress.attempting = progress.furthest, False
            try:
                status = client.flash(
                    file.data, sign=sign, downgrade=downgrade, force=force, on_progress=progress
                )
            except LinkLost as error:
                stalls = 1 if progress.furthest > before else stalls + 1
                if stalls > _TRIES_WITHOUT_PROGRESS or target.process is not None:
                    raise
                if not isinstance(error, UploadDamaged):
                    status = _after_a_loss(client, file, error)
    target.renew(status)
    require_running(file, status)
    announce(f"Flashed bundle {file.sha256[:12]} to {client.link.name}", status, signed=bool(sign))
    if "false_alarms" not in status:  # A device of an earlier release does not read them.
        log.info("%s", false_alarm_status(file.bundle.spec.false_alarms)["text"])
    return status


def roll_back(target: Target, *, sign: Signer | None, force: bool = False) -> Status:
    status = target.client.rollback(sign=sign, force=force)
    target.renew(status)
    deed = f"Rolled {target.client.link.name} back to bundle {status['bundle_sha256']!s:.12}"
    announce(deed, status, signed=bool(sign))
    return status


def ensure_bundle(
    target: Target, file: BundleFile, *, overwrite: bool, sign: Signer | None = None
) -> None:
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
    try:
        flash_bundle(target, file, sign=sign)
    except InputError as error:  # The device's advice is for `flash`: a replay has no --force.
        advice = str(error).replace("add --force", "first run `ictalink flash --force`")
        raise InputError(advice) from error


def require_running(file: BundleFile, status: Status) -> None:
    if status["bundle_sha256"] != file.sha256:
        raise CheckError(
            f"the device took {file.origin}, but does not run it: {status.get('notice')}\n"
            "Try another --engine there, or make the bundle again with `ictalink quantize`."
        )


def announce(deed: str, status: Status, *, signed: bool) -> None:
    engine = f"{status['engine']} ({status.get('provider', 'cpu')})"
    log.info("%s. It passed its self-test on %s, and is running.", deed, engine)
    if fallback := status.get("provider_fallback"):
        log.warning("the device fell back to %s: %s", engine, fallback)
    if signed and not status.get("trusted_keys"):
        log.warning("the device trusts no key, so it checked no signature. Start it with --trust.")
    if status["simulated"]:
        log.info("It was trained on simulated EEG: use it to test the tools, not on a person.")
    if false_alarms := status.get("false_alarms"):
        log.info("%s", false_alarms["text"])
    warn_of_another_patient(status)


def warn_of_another_patient(status: Status) -> None:
    if status.get("suits_wearer") is False:
        log.warning(
            "the device is assigned to %s, and runs a bundle for patient %s.",
            *(status["wearer"], status["patient"]),
        )


def _after_a_loss(client: Client, file: BundleFile, error: LinkLost) -> Status | None:
    """Wait for the device. Returns its status if the flash has ended well after all."""
    cause = str(error).splitlines()[0]
    if (status := await_replug(client, cause)) is None:
        raise LinkError(
            f"{cause}\nThe device has the old bundle or the new one. Connect it, and run the "
            "same command: the upload resumes."
        ) from error
    if status["bundle_sha256"] == file.sha256 and status.get("upload_sha256") != file.sha256:
        return status
    # Another board may be on this port now, and must not get this patient's model.
    if status.get("upload_sha256") != file.sha256:
        raise LinkError(
            f"{cause}\nThe device that is there now knows nothing of this upload. "
            "Check that it is the right one, and flash again."
        ) from error
    return None


def await_replug(client: Client, cause: str) -> Status | None:
    """The status of whatever device answers on the port next, if one does soon."""
    log.warning("%s Trying to go on, for up to %d s.", cause, _REPLUG_PATIENCE_S)
    deadline = time.monotonic() + _REPLUG_PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(LinkError):
            client.link.reopen()
            return client.status(patience_s=4 * RETRY_S)
        time.sleep(RETRY_S)
    return None
