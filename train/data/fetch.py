"""Download CHB-MIT from PhysioNet, resuming, and checked against the published SHA-256 sums."""

import http.client
import logging
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from edge_runtime import InputError
from edge_runtime.system.files import require_writable_folder, sha256_of, writing
from ictalink_train.data.dataset import listing
from ictalink_train.data.labels.corpora.chbmit import SEIZURE_INDEX
from ictalink_train.progress import progress_bar

PHYSIONET_URL = "https://physionet.org/files/chbmit/1.0.0"

_CHECKSUMS = "SHA256SUMS.txt"
# At most one folder and a plain name, so that no line can lead out of the target folder.
_LISTED_FILE = re.compile(r"^([0-9a-fA-F]{64}) +\*?(?:\./)?((?:\w[\w-]*/)?\w[\w.+-]*)\s*$", re.M)
_CHUNK_BYTES = 2**16
_ATTEMPTS = 4
_TIMEOUT_S = 15

T = TypeVar("T")
log = logging.getLogger("ictalink")


class _Interrupted(Exception):
    """A transfer failed in a way that another attempt may mend."""


def fetch(patients: Sequence[str], out: Path, *, base_url: str = PHYSIONET_URL) -> None:
    """Download each patient's folder into `out`. Files that are there and correct are kept."""
    if not base_url.startswith(("http://", "https://")):
        raise InputError(f"{base_url} is not a web address.\nStart --base-url with https://.")
    base_url = base_url.rstrip("/")
    require_writable_folder(out)
    checksums = _published_checksums(f"{base_url}/{_CHECKSUMS}")
    known = sorted({name.split("/")[0] for name in checksums if "/" in name})
    if list(patients) == ["all"]:
        patients = known
    if unknown := [patient for patient in patients if patient not in known]:
        raise InputError(
            f"{base_url} has no patient {listing(unknown)}.\nChoose from {listing(known, 24)}."
        )
    # Labels come first, so that an interrupted download can already be used.
    names = [name for name in checksums if name.split("/")[0] in (*patients, SEIZURE_INDEX)]
    names.sort(key=lambda name: (name.endswith(".edf"), name))
    for number, name in enumerate(names, start=1):
        target, url = out / name, f"{base_url}/{urllib.parse.quote(name)}"
        there = target.is_file() and sha256_of(target) == checksums[name]
        if not there:
            _with_retries(partial(_download, url, target, checksums[name]), url)
        log.info("[%d/%d] %s %s", number, len(names), name, "was there" if there else "verified")


def _published_checksums(url: str) -> dict[str, str]:
    def read() -> bytes:
        with _open(url) as response:
            return b"".join(iter(partial(_read, response), b""))

    text = _with_retries(read, url).decode(errors="replace")
    checksums = {name: digest.lower() for digest, name in _LISTED_FILE.findall(text)}
    if not checksums:
        raise InputError(f"{url} is not a list of checksums.\nCheck --base-url, and any proxy.")
    return checksums


def _download(url: str, target: Path, sha256: str) -> None:
    part = target.with_name(target.name + ".part")
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        if not (part.exists() and sha256_of(part) == sha256):
            _continue(url, part)
            if sha256_of(part) != sha256:
                part.unlink()
                raise _Interrupted("it does not match its published checksum")
        part.replace(target)


def _continue(url: str, part: Path) -> None:
    offset = part.stat().st_size if part.exists() else 0
    with _open(url, offset) as response:
        if response.status != http.HTTPStatus.PARTIAL_CONTENT:
            offset = 0
        total = None if response.length is None else offset + response.length
        with (
            part.open("ab" if offset else "wb") as file,
            progress_bar(part.stem, total, "B") as bar,
        ):
            bar.update(offset)
            while chunk := _read(response):
                bar.update(file.write(chunk))


def _open(url: str, offset: int = 0) -> http.client.HTTPResponse:
    """The file from `offset` on (status 206), or else the whole of it."""
    headers = {"User-Agent": "ictalink", **({"Range": f"bytes={offset}-"} if offset else {})}
    try:
        request = urllib.request.Request(url, headers=headers)
        response: http.client.HTTPResponse = urllib.request.urlopen(request, timeout=_TIMEOUT_S)
    except urllib.error.HTTPError as error:
        error.close()
        if offset and error.code == http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return _open(url)  # The part is as long as the file, yet wrong.
        if error.code >= 500 or error.code == http.HTTPStatus.TOO_MANY_REQUESTS:
            raise _Interrupted(str(error)) from error
        raise InputError(f"cannot download {url}: {error}.\nCheck --base-url.") from error
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise _Interrupted(str(getattr(error, "reason", error))) from error
    return response


def _read(response: http.client.HTTPResponse) -> bytes:
    try:
        chunk = response.read1(_CHUNK_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise _Interrupted(str(error)) from error
    if not chunk and response.length:
        raise _Interrupted("the connection closed early")
    return chunk


def _with_retries(transfer: Callable[[], T], url: str) -> T:
    for attempt in range(_ATTEMPTS):
        time.sleep(0.25 * attempt**2)
        try:
            return transfer()
        except _Interrupted as error:
            cause = str(error)
    raise InputError(
        f"cannot download {url}: {cause}.\n"
        "Check the network, then run the same command again: it resumes where it stopped."
    )
