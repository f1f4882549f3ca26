"""Ed25519 keys, and the signed orders with which a host flashes or rolls back a device."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization as forms
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import Order

PASSPHRASE_VARIABLE = "ICTALINK_KEY_PASSPHRASE"

_MAX_KEY_BYTES = 16384
_UNREADABLE = (ValueError, UnsupportedAlgorithm)


@dataclass(frozen=True)
class PublicKey:
    _key: Ed25519PublicKey

    @property
    def name(self) -> str:
        """The start of the key's SHA-256, by which people and devices tell keys apart."""
        raw = self._key.public_bytes(forms.Encoding.Raw, forms.PublicFormat.Raw)
        return hashlib.sha256(raw).hexdigest()[:16]

    def pem(self) -> bytes:
        return self._key.public_bytes(forms.Encoding.PEM, forms.PublicFormat.SubjectPublicKeyInfo)

    def signed(self, order: Order, signature: str) -> bool:
        try:
            self._key.verify(bytes.fromhex(signature), order.encode())
        except (InvalidSignature, ValueError):
            return False
        return True


@dataclass(frozen=True)
class PrivateKey:
    _key: Ed25519PrivateKey

    @classmethod
    def generate(cls) -> "PrivateKey":
        return cls(Ed25519PrivateKey.generate())

    @property
    def public(self) -> PublicKey:
        return PublicKey(self._key.public_key())

    def pem(self) -> bytes:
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
    try:
        key = forms.load_pem_public_key(pem)
    except _UNREADABLE as error:
        raise _not_a_key(path, "public") from error
    if not isinstance(key, Ed25519PublicKey):
        raise _not_a_key(path, "public")
    return PublicKey(key)


def read_private_key(path: Path) -> PrivateKey:
    pem = _read_pem(path)
    if b"PUBLIC KEY" in pem and b"PRIVATE KEY" not in pem:
        raise InputError(
            f"{path} is a public key, which cannot sign.\nGive the private one, without .pub."
        )
    covered = b"ENCRYPTED" in pem
    try:
        key = forms.load_pem_private_key(pem, _passphrase() if covered else None)
    except (*_UNREADABLE, TypeError) as error:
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
