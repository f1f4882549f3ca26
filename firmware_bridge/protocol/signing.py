"""Ed25519 keys, and the signed orders with which a host flashes or rolls back a device.

`cryptography` is imported where it is used. It takes 8 MB, and a device needs it only for a flash.
"""

import base64
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import Order

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

PASSPHRASE_VARIABLE = "ICTALINK_KEY_PASSPHRASE"

_MAX_KEY_BYTES = 16384
# RFC 8410: a public key is its 32 bytes behind 12 fixed ones, which base64 spells as here.
_PUBLIC_PEM = b"-----BEGIN PUBLIC KEY-----\nMCowBQYDK2VwAyEA%s\n-----END PUBLIC KEY-----\n"
_PUBLIC_KEY = re.compile(_PUBLIC_PEM.replace(b"\n", b"") % rb"([A-Za-z0-9+/]{43}=)")


@dataclass(frozen=True)
class PublicKey:
    _raw: bytes

    @property
    def name(self) -> str:
        """The start of the key's SHA-256, by which people and devices tell keys apart."""
        return hashlib.sha256(self._raw).hexdigest()[:16]

    def pem(self) -> bytes:
        return _PUBLIC_PEM % base64.b64encode(self._raw)

    def signed(self, order: Order, signature: str) -> bool:
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        try:
            key = Ed25519PublicKey.from_public_bytes(self._raw)
            key.verify(bytes.fromhex(signature), order.encode())
        except (InvalidSignature, ValueError):
            return False
        return True


@dataclass(frozen=True)
class PrivateKey:
    _key: "Ed25519PrivateKey"

    @classmethod
    def generate(cls) -> "PrivateKey":
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        return cls(Ed25519PrivateKey.generate())

    @property
    def public(self) -> PublicKey:
        from cryptography.hazmat.primitives import serialization as forms

        public = self._key.public_key()
        return PublicKey(public.public_bytes(forms.Encoding.Raw, forms.PublicFormat.Raw))

    def pem(self) -> bytes:
        from cryptography.hazmat.primitives import serialization as forms

        secret = _passphrase()
        cover = forms.BestAvailableEncryption(secret) if secret else forms.NoEncryption()
        return self._key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, cover)

    def sign(self, order: Order) -> dict[str, str]:
        """The fields that a request gains."""
        return {"key": self.public.name, "signature": self._key.sign(order.encode()).hex()}


def read_public_key(path: Path) -> PublicKey:
    pem = _read_pem(path)
    if b"PRIVATE KEY" in pem:
        raise InputError(
            f"{path} is a private key, which must never be on a device.\n"
            f"Give its public half, {path.name}.pub."
        )
    if (key := _PUBLIC_KEY.search(pem.replace(b"\n", b""))) is None:
        raise _not_a_key(path, "public")
    return PublicKey(base64.b64decode(key[1]))


def read_private_key(path: Path) -> PrivateKey:
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives import serialization as forms
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    pem = _read_pem(path)
    if b"PUBLIC KEY" in pem and b"PRIVATE KEY" not in pem:
        raise InputError(
            f"{path} is a public key, which cannot sign.\nGive the private one, without .pub."
        )
    covered = b"ENCRYPTED" in pem
    try:
        key = forms.load_pem_private_key(pem, _passphrase() if covered else None)
    except (ValueError, UnsupportedAlgorithm, TypeError) as error:
        if covered:
            raise InputError(
                f"{path} is encrypted, and its passphrase is missing or wrong.\n"
                f"Put it in the environment variable {PASSPHRASE_VARIABLE}."
            ) from error
        raise _not_a_key(path, "private") from error
    if not isinstance(key, Ed25519PrivateKey):
        raise _not_a_key(path, "private")
    return PrivateKey(key)


def _read_pem(path: Path) -> bytes:
    """A key that was pasted through an editor or a mail may have changed its encoding or indent."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_KEY_BYTES)
    except OSError as error:
        raise InputError(
            f"the key {path} cannot be read: {error.strerror}.\n"
            "Check the path, or make a key with `ictalink keys new`."
        ) from error
    plain = bytes(byte for byte in data if 0 < byte < 128)
    return b"".join(line.strip() + b"\n" for line in plain.splitlines() if line.strip())


def _passphrase() -> bytes | None:
    return os.fsencode(os.environ.get(PASSPHRASE_VARIABLE, "")) or None


def _not_a_key(path: Path, half: str) -> InputError:
    return InputError(
        f"{path} is not an Ed25519 {half} key in PEM form.\n"
        "Copy it again, or make a pair with `ictalink keys new`."
    )
