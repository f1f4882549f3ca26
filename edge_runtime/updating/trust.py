"""Who may change a device's bundle, and to what, and who may read its files. No clock has a say."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import Order

if TYPE_CHECKING:
    from firmware_bridge.protocol.signing import PublicKey


@dataclass(frozen=True, kw_only=True)
class Signed:
    """What a request gains when a key signs it."""

    key: str | None = None
    signature: str | None = None


class Trust:
    """Without keys it lets everyone do everything."""

    def __init__(self, keys: "Sequence[PublicKey]" = ()) -> None:
        self._keys = {key.name: key for key in keys}
        self.challenge = secrets.token_hex(16)

    @property
    def names(self) -> list[str]:
        return list(self._keys)

    def another(self) -> "Trust":
        """The same keys, with a challenge of its own."""
        return Trust(list(self._keys.values()))

    def check(self, order: Order, request: Signed) -> str | None:
        """The name of the key that signed the order. A signature serves once, on one device."""
        if not self._keys:
            return None
        name, trusted = request.key, " or ".join(self._keys)
        if request.signature is None:
            raise InputError(
                f"it accepts no unsigned {order.action}.\n"
                f"Add --key with the private half of key {trusted}."
            )
        if name is None or name not in self._keys:
            raise InputError(f"it does not trust key {name!s:.16}.\nSign with key {trusted}.")
        if not self._keys[name].signed(order, request.signature):
            raise InputError(
                "the signature is for another bundle, another device or an earlier request.\n"
                "Run the command again."
            )
        self.challenge = secrets.token_hex(16)
        return name

    def refuse_older(self, order: Order, cause: str) -> None:
        if self._keys and order.action != "downgrade":
            raise InputError(
                f"the bundle counts as older: {cause}.\n"
                "To install it on purpose, use `ictalink rollback --key KEY`, or add --downgrade."
            )
