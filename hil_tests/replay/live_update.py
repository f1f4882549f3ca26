"""Flash a second bundle over the link on which a replay is running."""

import threading
from concurrent.futures import Future

from edge_runtime.bundle.file import BundleFile
from firmware_bridge.host.client import Client, Signer
from firmware_bridge.host.stream import SampleStream
from firmware_bridge.protocol.replies import Status
from firmware_bridge.transport.link import Link, Tap
from hil_tests.targets.flashing import announce, require_running

_CHUNK_BYTES = 512  # Small, so that no frame of samples waits long for the line.
_LISTEN_S = 0.05


class LiveUpdate:
    """The flash has its own thread, and hears the device through whoever reads the link."""

    def __init__(self, file: BundleFile, sign: Signer | None) -> None:
        self._file, self._sign = file, sign
        self._status: Future[Status] = Future()
        self._tap: Tap | None = None

    def begin(self, link: Link) -> None:
        """Only the first call acts."""
        if self._tap is None:
            self._tap = Tap(link)
            threading.Thread(target=self._flash, args=[self._tap], daemon=True).start()

    def finish(self, stream: SampleStream) -> None:
        """Keep the stream open until the flash has ended, and raise if it failed."""
        assert self._tap is not None
        while not self._status.done():
            stream.keep_alive(_LISTEN_S)
        stream.keep_alive(_LISTEN_S)
        self._tap.close()
        require_running(self._file, status := self._status.result())
        deed = f"Flashed bundle {self._file.sha256[:12]} during the replay"
        announce(deed, status, signed=bool(self._sign))

    def _flash(self, tap: Tap) -> None:
        try:
            client = Client(tap, chunk_bytes=_CHUNK_BYTES)
            self._status.set_result(client.flash(self._file.data, sign=self._sign))
        except Exception as error:
            self._status.set_exception(error)
