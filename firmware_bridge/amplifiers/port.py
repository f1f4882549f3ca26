"""An amplifier's port, which may come and go, and never keeps its reader waiting."""

import threading
from collections.abc import Callable
from contextlib import closing

from firmware_bridge.amplifiers.interface import Connection
from firmware_bridge.errors import LinkError

_REOPEN_EVERY_S = 0.5
_FIRST_TRY_S = 1.0


class AmplifierPort:
    """Opening and closing may take seconds, so a thread does both.

    While there is no `connection`, `failure` says why, unless the first try is still under way.
    """

    def __init__(self, connect: Callable[[], Connection]) -> None:
        self.connection: Connection | None = None
        self.failure: LinkError | None = None
        self._connect = connect
        self._tried, self._dropped, self._closed = (threading.Event() for _ in range(3))
        self._opener = threading.Thread(target=self._stay_open, name="amplifier port", daemon=True)
        self._opener.start()
        self._tried.wait(_FIRST_TRY_S)

    def drop(self) -> None:
        """Close the connection, and make another."""
        self.connection = None
        self._dropped.set()

    def close(self) -> None:
        self._closed.set()
        self.drop()
        self._opener.join(_FIRST_TRY_S)

    def _stay_open(self) -> None:
        while not self._closed.is_set():
            try:
                self._lend()
            except LinkError as error:
                self.failure = error
            except Exception as error:  # A maker's library may raise anything. We must try again.
                self.failure = LinkError(f"the amplifier failed ({error!r}).\nCheck its setup.")
            self._tried.set()
            self._closed.wait(_REOPEN_EVERY_S)

    def _lend(self) -> None:
        with closing(self._connect()) as connection:
            self.connection, self.failure = connection, None
            self._tried.set()
            self._dropped.wait()
            self._dropped.clear()
