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

from edge_runtime.device.program import Device
from edge_runtime.wearing.acquisition.amplifier import Amplifier
from edge_runtime.wearing.acquisition.drift import DriftFilter
from edge_runtime.wearing.acquisition.recent_signal import RecentSignal
from edge_runtime.wearing.alerts import Gpio, Kind, Outbox
from edge_runtime.wearing.condition import Condition
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.episodes.not_monitoring import Blindness
from edge_runtime.wearing.episodes.seizures import Alarms
from edge_runtime.wearing.page import Page
from edge_runtime.wearing.recording import Recorder
from edge_runtime.wearing.settings import WornSettings
from edge_runtime.wearing.signal_quality import Quality
from edge_runtime.wearing.states import Findings, is_blind, judge
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.replies import WearerStatus

_POLL_S = 0.1
_HUNG_S = 5
_UNDECIDED_S = 6
_PAGE_RETRY_S = 10
_RETELL_S = 3600
_NO_MODEL = "The device has no model that works with this amplifier. Ask for it to be checked."
_OTHER_MODEL = "The device may not be running its newest model. Ask for it to be checked."
_SIMULATED = "The model was trained on simulated EEG. It is for testing, not for a person."

log = logging.getLogger("ictalink")


class Wearable:
    """`held` closes the parts. Only `step` is for the loop's thread alone."""

    def __init__(self, device: Device, setup: WornSettings, state: Path, held: ExitStack) -> None:
        self._device, self._setup, self._state, self._held = device, setup, state, held
        inputs, alerts = setup.inputs, setup.alerts
        self._lock = threading.RLock()
        self._stepped_at, self._decided_at = time.monotonic(), -math.inf
        self._condition = Condition("not_monitoring", 0, "The device is starting.")
        self._told: dict[str, float] = {}
        self._page_due_at, self._page_failed = (math.inf if setup.page is None else 0), False
        self._shown: tuple[str, bool] | None = None
        diary = self._diary = held.enter_context(closing(Diary(state)))
        self.run, self.events, self.review = diary.run, diary.events, diary.review
        self.carers = len(alerts.carers)
        self._recorder = None
        if setup.record is not None:
            channels, days = inputs.signal.channels, setup.keep_days
            recorder = Recorder(
                setup.record, diary=diary, inputs=channels, rate_hz=inputs.rate_hz, keep_days=days
            )
            self._recorder = held.enter_context(closing(recorder))
        self._outbox = held.enter_context(closing(Outbox(state, alerts)))
        self._alarms = Alarms(diary, self._post, alerts)
        blindness = Blindness(state, self._post, alerts.not_monitoring_s)
        self._blindness = held.enter_context(closing(blindness))
        log.info("Expecting a %s amplifier on %s.", setup.format, setup.port)
        amplifier = Amplifier(setup.port, setup.format, inputs, setup.baud)
        self._amplifier = held.enter_context(closing(amplifier))
        self._quality, self._steadied = Quality(inputs, amplifier.rail_uv), DriftFilter(inputs)
        self._recent = RecentSignal(inputs)
        self._signals = held.enter_context(closing(Gpio(alerts, self._press, alive=self._alive)))
        diary.note(self._condition)

    @property
    def wait_s(self) -> float:
        """Until the next step is due."""
        return (
            0 if self._amplifier.behind else max(self._stepped_at + _POLL_S - time.monotonic(), 0)
        )

    def step(self) -> None:
        for block in self._amplifier.poll():
            if self._recorder is not None:
                self._recorder.append(block)
            self._recent.append(block)
            self._quality.push(block)
            for decision in self._device.detect(block.first, self._steadied(block).microvolts):
                self._decided_at = time.monotonic()
                with self._lock:
                    self._alarms.decide(decision.window + 1, decision.alarm)
        with self._lock:
            self._update_condition(self._amplifier.now_s)
        self._stepped_at = time.monotonic()
        if self._stepped_at >= self._page_due_at:
            self._open_page()

    def switch_off(self) -> None:
        with self._lock:
            self._blindness.switch_off()

    def status(self) -> WearerStatus:
        condition = self._condition
        return {
            "state": condition.state,
            "reason": condition.reason or None,
            "electrodes": dict(condition.electrodes),
            "troubles": list(condition.troubles),
            "samples_lost": self._amplifier.samples_lost,
            "messages_waiting": self.messages_waiting,
        }

    @property
    def messages_waiting(self) -> int:
        return self._outbox.waiting

    def condition(self) -> Condition | None:
        return self._condition if self._alive() else None

    def now_s(self) -> float:
        return self._diary.length_s

    def waveform(self) -> tuple[tuple[str, ...], float, NDArray[np.float32]]:
        signal = self._setup.inputs.signal
        return signal.channels, signal.rate_hz, self._recent.microvolts()

    def cancel(self) -> None:
        with self._lock:
            self._alarms.cancel()
            self._blindness.sounding = False

    def mark(self) -> None:
        self._diary.begin("mark", self.now_s())
        self._signals.acknowledge()

    def test_alert(self) -> None:
        self._signals.test()
        self._post("test", "test alert", "This is a test. Alerts from the device reach you.")

    def _press(self) -> None:
        with self._lock:
            self.cancel() if self._sounding else self.mark()

    @property
    def _sounding(self) -> bool:
        blind = self._blindness.sounding and self._condition.state != "monitoring"
        return self._alarms.sounding or (blind and not self._alarms.on)

    def _alive(self) -> bool:
        return time.monotonic() - self._stepped_at < _HUNG_S

    def _update_condition(self, now_s: float) -> None:
        self._diary.tick(now_s)
        findings, before = self._findings(), self._condition
        if findings.obstacle is not None:
            self._alarms.lose_signal(now_s)
        condition = judge(findings, self._setup.inputs, before.since_s)
        blind = is_blind(findings, self._setup.inputs)
        self._blindness.update(now_s, condition.reason if blind else None)
        if condition.state != before.state:
            condition = replace(condition, since_s=now_s)
        if condition != before:
            self._condition = condition
            self._diary.note(condition)
            if (condition.state, condition.reason) != (before.state, before.reason):
                log.info(
                    "%s", f"State: {condition.state.replace('_', ' ')}. {condition.reason}".strip()
                )
        if (shown := (condition.state, self._sounding)) != self._shown:
            self._shown = shown
            self._signals.show(condition, sounding=self._sounding)
        lasting = now_s - condition.since_s >= self._setup.alerts.not_monitoring_s
        if condition.state == "poor_signal" and lasting and not blind:
            self._tell_once("An electrode is loose, so a seizure could be missed.", now_s)
        for trouble in findings.troubles:
            if trouble not in (self._outbox.trouble, _SIMULATED):
                self._tell_once(trouble, now_s)

    def _findings(self) -> Findings:
        model, obstacle = self._device.worn_model, self._amplifier.problem
        if obstacle is not None:
            self._recent.clear()
        if obstacle is not None or model is None:
            self._decided_at, obstacle = -math.inf, obstacle or _NO_MODEL
        elif time.monotonic() - self._decided_at > _UNDECIDED_S:
            obstacle = "The device is waiting for a whole second of signal."
        spec = model.bundle.spec if model else None
        parts = (self._recorder, self._diary, self._signals, self._outbox)
        troubles = [part.trouble for part in parts if part is not None]
        troubles += [_SIMULATED] if spec and spec.training.simulated else []
        troubles += [_OTHER_MODEL] if self._device.notice else []
        channels = spec.front_end.channels if spec else ()
        found = tuple(filter(None, troubles))
        return Findings(obstacle, self._alarms.on, channels, self._quality.flaws, found)

    def _tell_once(self, trouble: str, now_s: float) -> None:
        if now_s - self._told.get(trouble, -math.inf) >= _RETELL_S:
            self._post("trouble", "the device needs attention", trouble)
        self._told[trouble] = now_s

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
