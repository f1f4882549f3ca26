"""Messages to carers. Each service has its own thread, and so has the disk."""

import hashlib
import itertools
import logging
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from edge_runtime.system.files import write_files
from edge_runtime.wearing.alerts import backlog
from edge_runtime.wearing.alerts.apprise_process import Answer, AppriseProcess
from edge_runtime.wearing.alerts.backlog import Kind, Message
from edge_runtime.wearing.alerts.settings import AlertSettings
from edge_runtime.wearing.clock import uptime_s
from firmware_bridge.errors import InputError

Delivery = Answer | Literal["sending"]

log = logging.getLogger("ictalink")

# A long outage is tried less often, to spare the battery.
RETRY_S: tuple[float, ...] = (1, 2, 4, 8, *[10] * 30, 30)
# Starting a child costs far more than a try, so it stays for one that is this near.
_KEEP_CHILD_S = 10
_RESAVE_S = 5
_SLOW_S = 15
_CLOSING_PATIENCE_S = 5
_MAX_TITLE, _MAX_BODY = 200, 1000


@dataclass
class _Service:
    number: int
    url: str = field(repr=False)
    apprise: AppriseProcess = field(default_factory=AppriseProcess)
    failing: bool = False
    tries: int = 0
    due_s: float = 0.0
    test: Delivery = "sending"

    def __post_init__(self) -> None:
        # Enough to tell a few services apart, and too little to confirm a guessed token.
        self.mark = hashlib.sha256(self.url.encode()).hexdigest()[:8]


class Outbox:
    """Sends each message to every carer at least once. Any thread may use it."""

    def __init__(self, state_folder: Path, settings: AlertSettings) -> None:
        self._path = state_folder / "outbox.json"
        self._services = [_Service(*entry) for entry in enumerate(settings.carers, 1)]
        self._changed = threading.Condition()
        self._messages = self._load() if self._services else []
        self._numbers = itertools.count(self._messages[-1].number + 1 if self._messages else 0)
        self._test: Message | None = None
        self._unsaved = self._disk_failing = self._closed = False
        self._keep(self._messages)
        self._threads = [
            threading.Thread(target=self._deliver, args=(service,), daemon=True)
            for service in self._services
        ]
        if self._services:
            self._threads.append(threading.Thread(target=self._store, daemon=True))
        for thread in self._threads:
            thread.start()

    def post(self, kind: Kind, title: str, body: str) -> None:
        """Waits for neither the disk nor the network."""
        title = _clean(" ".join(title.split()), _MAX_TITLE)
        body = _clean(body, _MAX_BODY) or title or kind  # Apprise refuses an empty body for good.
        with self._changed:
            message = Message(next(self._numbers), kind, title, body, uptime_s())
            # A reminder is outdated by any later word of the seizure, so none pile up.
            messages = [m for m in self._messages if m.kind != "reminder" or not message.urgent]
            messages.append(message)
            if len(messages) > backlog.MAX_MESSAGES:
                messages.remove(backlog.least_needed(messages))
            for service in self._services:
                if message.urgent or kind == "test":
                    service.tries, service.due_s = 0, 0.0
                if kind == "test":
                    self._test, service.test = message, "sending"
            self._keep(messages)

    def test_deliveries(self) -> list[Delivery]:
        """How the newest test message stands with each carer."""
        with self._changed:
            slow = self._test is not None and uptime_s() - self._test.posted_s > _SLOW_S
            return ["no_answer" if slow and s.test == "sending" else s.test for s in self._services]

    @property
    def waiting(self) -> int:
        """The messages that some carer has not been sent yet."""
        return len(self._messages)

    @property
    def trouble(self) -> str | None:
        """It holds no count, so that it stays the same through an outage."""
        with self._changed:
            stuck = [str(service.number) for service in self._services if self._stuck(service)]
        if not stuck:
            return None
        whom = "" if len(stuck) == len(self._services) else f" to carer {' and '.join(stuck)}"
        risk = " They cannot be saved: keep it switched on." if self._disk_failing else ""
        return f"Messages{whom} are not getting through. The device keeps trying.{risk}"

    def close(self) -> None:
        """Gives working services a few seconds for the last messages. The rest stay on disk."""
        with self._changed:
            self._changed.wait_for(
                lambda: all(s.failing or not self._next(s) for s in self._services),
                0 if self._closed else _CLOSING_PATIENCE_S,
            )
            self._closed = True
            self._changed.notify_all()
        for service in self._services:
            service.apprise.close()
        for thread in self._threads:
            thread.join(_CLOSING_PATIENCE_S)

    def _next(self, service: _Service) -> Message | None:
        return backlog.next_for(service.mark, self._messages)

    def _stuck(self, service: _Service) -> bool:
        message = self._next(service)
        return message is not None and (service.failing or uptime_s() - message.posted_s > _SLOW_S)

    def _keep(self, messages: list[Message]) -> None:
        marks = {service.mark for service in self._services}
        with self._changed:
            self._messages = [message for message in messages if marks - set(message.sent_to)]
            self._unsaved = True
            self._changed.notify_all()

    def _deliver(self, service: _Service) -> None:
        while message := self._await_turn(service):
            title, body = message.worded(service.mark, uptime_s())
            answer = service.apprise.send(service.url, title, body, message.tone)
            sent = answer == "accepted"
            if sent and service.failing:
                log.info("Messages reach carer %d again.", service.number)
            elif not (sent or service.failing or self._closed):
                log.warning("A message did not reach carer %d. It will be retried.", service.number)
            with self._changed:
                self._settle(service, message, answer)
                more = self._next(service) and service.due_s <= time.monotonic() + _KEEP_CHILD_S
            if not more:
                service.apprise.rest()

    def _await_turn(self, service: _Service) -> Message | None:
        with self._changed:
            while not self._closed:
                message, wait_s = self._next(service), service.due_s - time.monotonic()
                if message and wait_s <= 0:
                    return message
                self._changed.wait(wait_s if message else None)
        return None

    def _settle(self, service: _Service, message: Message, answer: Answer) -> None:
        service.failing = answer != "accepted"
        # A test that waits behind a message that fails is not getting through either.
        if self._test and service.test != "accepted":
            is_test = message.number == self._test.number
            service.test = answer if is_test or service.failing else "sending"
        if not service.failing:
            service.tries = 0
            self._keep(backlog.after_sending(message, service.mark, self._messages))
        else:
            service.due_s = time.monotonic() + RETRY_S[min(service.tries, len(RETRY_S) - 1)]
            service.tries += 1
            self._changed.notify_all()

    def _store(self) -> None:
        closed = False
        while not closed:
            with self._changed:
                patience_s = _RESAVE_S if self._disk_failing else None
                self._changed.wait_for(lambda: self._unsaved or self._closed, patience_s)
                messages, closed, self._unsaved = self._messages, self._closed, False
            self._save(messages)

    def _save(self, messages: list[Message]) -> None:
        try:
            if messages:
                write_files({self._path: backlog.pack(messages)}, secret=[self._path])
            else:
                self._path.unlink(missing_ok=True)  # This works on a full disk too.
        except (InputError, OSError):
            if not self._disk_failing:
                log.warning("Cannot write %s. Messages are sent from memory.", self._path)
            self._disk_failing = True
        else:
            self._disk_failing = False

    def _load(self) -> list[Message]:
        try:
            return backlog.unpack(self._path.read_bytes())[-backlog.MAX_MESSAGES :]
        except FileNotFoundError:
            pass
        except (OSError, ValueError):
            aside = self._path.with_suffix(".unread")
            log.warning("Cannot read %s, whose messages stay unsent in %s.", self._path, aside.name)
            with suppress(OSError):
                self._path.replace(aside)
        return []


def _clean(text: str, limit: int) -> str:
    """A message that no service could take would hold up all behind it."""
    return text.encode(errors="replace").decode().replace("\0", "").strip()[:limit]
