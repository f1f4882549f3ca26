"""Which device this is, and whom it is assigned to.

It has a file of its own, which no flash rewrites and which an earlier release passes over.
"""

import logging
import secrets
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.bundle import COHORT
from edge_runtime.bundle.file import BundleFile
from edge_runtime.system.files import write_files
from edge_runtime.system.formats import Format, FormatError
from firmware_bridge.errors import InputError

_FORMAT = Format("identity", 1)
_MAX_WEARER_CHARACTERS = 64

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class _Stored:
    id: str
    wearer: str | None = None


class Identity:
    """`id` is None while it cannot be stored, since an id that changed would mislead."""

    def __init__(self, state_folder: Path) -> None:
        self._path = state_folder / "identity.json"
        self.id: str | None = None
        self.wearer: str | None = None
        self.damage: str | None = None
        try:
            stored = _FORMAT.loads(self._path.read_bytes(), _Stored)
            self.id, self.wearer = stored.id, stored.wearer
        except FileNotFoundError:
            pass
        except (OSError, FormatError) as error:
            self.damage = f"{self._path} cannot be read ({error}), so the wearer is unknown."

    def establish(self) -> None:
        """Give a new device its id. A full disk must not stop detection."""
        try:
            if self.damage is not None:
                log.warning("%s\nSet it again with `ictalink assign`.", self.damage)
            elif self.id is None:
                self.assign(None)
        except InputError as error:
            log.warning("the device has no id yet: %s", str(error).splitlines()[0])

    def assign(self, wearer: str | None) -> None:
        stored = _Stored(self.id or f"{secrets.token_hex(3)}-{secrets.token_hex(3)}", wearer)
        write_files({self._path: _FORMAT.dumps(stored)})
        self.id, self.wearer, self.damage = stored.id, stored.wearer, None

    def suits(self, patient: str) -> bool:
        """A bundle of no one patient suits any wearer."""
        return self.wearer is None or patient == COHORT or is_same_person(patient, self.wearer)

    def require_suited(self, file: BundleFile) -> None:
        patient = file.bundle.spec.training.patient
        if self.damage is not None and patient != COHORT:
            raise InputError(f"{self.damage}\nSet it again with `ictalink assign`, or add --force.")
        if not self.suits(patient):
            raise InputError(
                f"{file.origin} is for patient {patient}, and this device is assigned to "
                f"{self.wearer}.\nCheck the bundle and the device. If both are right, add --force."
            )


def is_same_person(one: str, other: str) -> bool:
    """As --patient matches: in any case, and with or without the prefix that BIDS adds."""
    return one.casefold().removeprefix("sub-") == other.casefold().removeprefix("sub-")


def require_wearer_code(wearer: str) -> None:
    if not (wearer.isprintable() and 0 < len(wearer) <= _MAX_WEARER_CHARACTERS):
        raise InputError(
            f"the wearer cannot be {wearer!r:.80}.\nGive the patient's code, as `train --patient` "
            f"has it, in up to {_MAX_WEARER_CHARACTERS} characters."
        )
