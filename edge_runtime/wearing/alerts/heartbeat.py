"""A request to a monitoring service now and then, so that the service notices a dead device."""

import logging
import math
import threading
import time

_PATIENCE_S = 10
_RETRY_S = 10

log = logging.getLogger("ictalink")


class Heartbeat:
    """Each beat must be asked for, so a loop that hangs sends none. None waits to be sent later."""

    def __init__(self, url: str, every_s: float) -> None:
        self._url, self._every_s = url, every_s
        self._sent_at, self._failures = -math.inf, 0
        self._sending = threading.Lock()

    @property
    def trouble(self) -> str | None:
        trying = self._sending.locked() or time.monotonic() - self._sent_at < 3 * _RETRY_S
        if self._failures < 2 or not trying:
            return None
        return "The heartbeat is not getting through. Check the internet connection."

    def beat(self) -> None:
        """Call it whenever the device is monitoring. It never waits."""
        wait_s = min(self._every_s, _RETRY_S) if self._failures else self._every_s
        if time.monotonic() - self._sent_at >= wait_s and self._sending.acquire(blocking=False):
            self._sent_at = time.monotonic()
            try:
                threading.Thread(target=self._send, daemon=True).start()
            except RuntimeError:  # The system has no thread to spare.
                self._sending.release()

    def _send(self) -> None:
        from urllib.request import Request, urlopen

        try:
            request = Request(self._url, headers={"User-Agent": "Ictalink"})
            urlopen(request, timeout=_PATIENCE_S).close()
            self._failures = 0
        except Exception as error:  # Its text may quote the URL, which is a secret.
            getattr(error, "close", lambda: None)()
            if not self._failures:
                cause = getattr(error, "code", type(error).__name__)
                log.warning("The heartbeat was not accepted (%s). It will be retried.", cause)
            self._failures += 1
        finally:
            self._sending.release()
