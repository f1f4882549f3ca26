"""The worn device's share of the loop, and what its page and its button can ask of it."""

import logging
import math
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.false_alarms import false_alarm_status
from edge_runtime.device.episode_tracker import EpisodeTracker
from edge_runtime.device.program import Device
from edge_runtime.wearing.acquisition.amplifier import Amplifier
from edge_runtime.wearing.acquisition.drift import DriftFilter
from edge_runtime.wearing.acquisition.recent_signal import RecentSignal
from edge_runtime.wearing.alerts import Gpio, Kind, Outbox
from edge_runtime.wearing.alerts.carer_messages import CarerMessages
from edge_runtime.wearing.alerts.heartbeat import Heartbeat
from edge_runtime.wearing.alerts.watch_file import WatchFile
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.diary.event import Event
from edge_runtime.wearing.episodes.episode import Cancel, NoSignal, SwitchOff
from edge_runtime.wearing.page import Page
from edge_runtime.wearing.page.wearer import Cancelled, TestOutcome
from edge_runtime.wearing.recording import Recorder
from edge_runtime.wearing.settings import WornSettings
from edge_runtime.wearing.signal_quality import Quality
from edge_runtime.wearing.states import Findings, as_shown, is_blind, judge, spoilt_channels
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import Decision
from firmware_bridge.protocol.replies import FalseAlarmStatus, WearerStatus

_HUNG_S = 5
_UNDECIDED_S = 6
_PAGE_RETRY_S = 10
_JUDGED_AFTER = 3  # Decided seconds. It takes as many to find an input flawed.
_DOUBLE_TAP_S = 3
_NO_MODEL = "The device has no model that works with this amplifier. Ask for it to be checked."
_OTHER_MODEL = "The device may not be running its newest model. Ask for it to be checked."
_HUM = "The signal has mains hum. Check the ground electrode, and keep away from power cables."
_SIMULATED = "The model was trained on simulated EEG. It is for testing, not for a person."
_OTHER_PATIENT = "The model was made for another person. Ask for the device to be checked."
_ADVICE = (_HUM, _SIMULATED)  # For the page alone: no carer is woken for them.

log = logging.getLogger("ictalink")


class Wearable:
    """`held` closes the parts. Only `step` is for the loop's thread alone."""

    def __init__(self, device: Device, setup: WornSettings, state: Path, held: ExitStack) -> None:
        self._device, self._setup, self._state, self._held = device, setup, state, held
        inputs, alerts = setup.inputs, setup.alerts
        self._lock = threading.RLock()
        self._stepped_at, self._decided_at = time.monotonic(), -math.inf
        self._decided, self._hushed = 0, False
        self._signal = self._condition = Condition("not_monitoring", 0, "The device is starting.")
        self._marked: tuple[float, str] = (-math.inf, "")
        self._tested: tuple[float, list[str]] | None = None
        self._page_due_at, self._page_failed = (math.inf if setup.page is None else 0), False
        diary = self.diary = held.enter_context(closing(Diary(state)))
        self.carers = len(alerts.carers)
        self._recorder = None
        if setup.record is not None:
            channels, days = inputs.signal.channels, setup.keep_days
            recorder = Recorder(
                setup.record, diary=diary, inputs=channels, rate_hz=inputs.rate_hz, keep_days=days
            )
            self._recorder = held.enter_context(closing(recorder))
        self._outbox = held.enter_context(closing(Outbox(state, alerts)))
        self._watch_file = held.enter_context(closing(WatchFile(state)))
        self._messages = CarerMessages(self._post, alerts, self._watch_file.watch)
        self._watch_file.save()
        self._tracker = EpisodeTracker(diary, self._messages, alerts.long_seizure_s)
        url = alerts.heartbeat
        self._heartbeat = None if url is None else Heartbeat(url, alerts.heartbeat_s)
        log.info("Expecting a %s amplifier on %s.", setup.format, setup.port)
        amplifier = Amplifier(setup.port, setup.format, inputs, setup.baud)
        self._amplifier = held.enter_context(closing(amplifier))
        self._quality, self._steadied = Quality(inputs, amplifier.rail_uv), DriftFilter(inputs)
        self._recent = RecentSignal(inputs)
        self._signals = held.enter_context(closing(Gpio(alerts, self._press, alive=self._alive)))
        diary.note(self._signal)
        self._show()

    @property
    def wait_s(self) -> float:
        """Until the next step is due."""
        return self._amplifier.wait_s

    def step(self) -> None:
        if (blocks := self._amplifier.poll_if_due()) is None:
            return
        for block in blocks:
            self._recent.append(block)
            self._quality.push(block)
            model = self._device.worn_model
            unfiltered = model is not None and model.bundle.spec.front_end.filters is None
            microvolts = self._steadied(block, on=unfiltered).microvolts
            for decision in self._device.detect(block.first, microvolts):
                self._decide(decision)
        with self._lock:
            self._update_condition(self._amplifier.now_s)
        if self._recorder is not None:
            for block in blocks:  # Last, or its thread and this one would keep waking each other.
                self._recorder.append(block)
        self._stepped_at = time.monotonic()
        if self._stepped_at >= self._page_due_at:
            self._open_page()

    def switch_off(self) -> None:
        with self._lock:
            self._tracker.take(SwitchOff())
            self._messages.switched_off()

    def status(self) -> WearerStatus:
        condition = self._condition
        return {
            "state": condition.state,
            "reason": condition.reason or None,
            "electrodes": dict(condition.electrodes),
            "troubles": list(condition.troubles),
            "samples_lost": self._amplifier.samples_lost,
            "samples_bridged": self._amplifier.samples_bridged,
            "messages_waiting": self.messages_waiting,
        }

    @property
    def messages_waiting(self) -> int:
        return self._outbox.waiting

    def false_alarms(self) -> FalseAlarmStatus | None:
        model = self._device.worn_model
        return false_alarm_status(model.bundle.spec.false_alarms) if model else None

    def condition(self) -> Condition | None:
        return self._condition if self._alive() else None

    def waveform(self) -> tuple[tuple[str, ...], float, NDArray[np.float32]]:
        signal = self._setup.inputs.signal
        return signal.channels, signal.rate_hz, self._recent.microvolts()

    def cancel(self) -> Cancelled:
        with self._lock:
            before = self._condition
            self._tracker.take(Cancel())
            self._hushed = self._messages.overdue
            self._show()
        if not before.sounding:
            return None
        return "alarm" if before.state == "seizure_alarm" else "warning"

    def mark(self) -> Event:
        """A second tap, from any phone or the button, is the same mark."""
        self._signals.acknowledge()
        with self._lock:
            marked_at, id = self._marked
            if time.monotonic() - marked_at < _DOUBLE_TAP_S:
                for event in self.diary.events_of_this_run():
                    if event.id == id and not event.removed:
                        return event
            event = self.diary.begin("mark", self.diary.length_s)
            self._marked = time.monotonic(), event.id
            return event

    def test_alert(self) -> None:
        self._messages.test()
        self._tested = time.monotonic(), self._signals.test()

    def test_outcome(self) -> TestOutcome | None:
        if self._tested is None:
            return None
        (tested_at, played), carers = self._tested, self._outbox.test_deliveries()
        return {"age_s": time.monotonic() - tested_at, "played": played, "carers": carers}

    def _press(self) -> None:
        with self._lock:
            self.cancel() if self._condition.sounding else self.mark()

    def _alive(self) -> bool:
        return time.monotonic() - self._stepped_at < _HUNG_S

    def _decide(self, decision: Decision) -> None:
        self._decided_at, self._decided = time.monotonic(), self._decided + 1
        if (model := self._device.worn_model) is None:
            return
        spec, trusted = model.bundle.spec, self._amplifier.problem is None
        front_end, inputs = spec.front_end, self._setup.inputs
        spoilt = spoilt_channels(front_end.channels, self._quality.flaws_for(front_end), inputs)
        bad = self._quality.bad_after(decision.window - front_end.context_s)
        shaken = spoilt_channels(front_end.channels, bad, inputs)
        with self._lock:
            self._tracker.decide(decision, spec, spoilt, trusted=trusted, shaken=shaken)

    def _update_condition(self, now_s: float) -> None:
        self.diary.tick(now_s)
        if (obstacle := self._obstacle()) is not None:
            self._decided = 0
            self._tracker.take(NoSignal(now_s))
        findings, before = self._findings(obstacle), self._signal
        signal = judge(findings, self._setup.inputs, before.since_s)
        if signal.state != before.state:
            signal = replace(signal, since_s=now_s)
        if signal != before:
            self._signal = signal
            self.diary.note(signal)
        self._tell_carers(findings, now_s)
        self._show()

    def _tell_carers(self, findings: Findings, now_s: float) -> None:
        signal, messages = self._signal, self._messages
        blind = is_blind(findings, self._setup.inputs)
        messages.watching(now_s, signal.reason if blind else None)
        self._watch_file.save()
        if signal.state == "poor_signal" and not blind:
            messages.poor_signal(now_s, signal.since_s)
        untold = (self._outbox.trouble, self._heartbeat and self._heartbeat.trouble, *_ADVICE)
        for trouble in findings.troubles:
            if trouble not in untold:
                messages.trouble(now_s, trouble)
        if self._heartbeat is not None and signal.state in ("monitoring", "seizure_alarm"):
            self._heartbeat.beat()

    def _show(self) -> None:
        before, warning = self._condition, self._messages.overdue
        self._hushed &= warning
        shown = as_shown(self._signal, self._tracker.episode, warning=warning, hushed=self._hushed)
        self._condition = shown
        self._signals.show(shown)
        if (shown.state, shown.reason) != (before.state, before.reason):
            log.info("%s", f"State: {shown.state.replace('_', ' ')}. {shown.reason}".strip())

    def _obstacle(self) -> str | None:
        """Why no decisions come, if none do."""
        if (problem := self._amplifier.problem) is not None:
            self._recent.clear()
        if problem is not None or self._device.worn_model is None:
            self._decided_at = -math.inf
            return problem or _NO_MODEL
        if time.monotonic() - self._decided_at > _UNDECIDED_S:
            return "The device is waiting for a whole second of signal."
        return None

    def _findings(self, obstacle: str | None) -> Findings:
        model, episode = self._device.worn_model, self._tracker.episode
        alarm = episode is not None and episode.in_sight
        if obstacle is None and self._decided < _JUDGED_AFTER and not alarm:
            obstacle = "The device is checking the signal."
        spec = model.bundle.spec if model else None
        parts = (self._recorder, self.diary, self._signals, self._outbox, self._heartbeat)
        troubles = [part.trouble for part in parts if part is not None]
        troubles += [_SIMULATED] if spec and spec.training.simulated else []
        troubles += [_HUM] if self._quality.humming and obstacle is None else []
        troubles += [_OTHER_MODEL] if self._device.notice else []
        channels = spec.front_end.channels if spec else ()
        troubles += [_OTHER_PATIENT] if self._device.suits_wearer is False else []
        found = tuple(filter(None, troubles))
        flaws = self._quality.flaws_for(spec.front_end) if spec else self._quality.flaws
        return Findings(obstacle, alarm, channels, flaws, found)

    def _post(self, kind: Kind, title: str, body: str) -> None:
        log.info("Alert: %s.", title)
        self._outbox.post(kind, f"{self._setup.alerts.wearer}: {title}", body)

    def _open_page(self) -> None:
        """Its address may be busy, or belong to a network that is not up yet."""
        try:
            page = self._held.enter_context(closing(Page(self, str(self._setup.page), self._state)))
        except InputError as error:
            if not self._page_failed:
                log.warning("%s\nDetection goes on, and the page is tried again.", error)
            self._page_due_at, self._page_failed = time.monotonic() + _PAGE_RETRY_S, True
            return
        self._page_due_at = math.inf
        log.info("The wearer's page is at %s", page.url)
