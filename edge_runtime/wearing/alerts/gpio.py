"""The buzzer, the light and the button. A pin that fails is a trouble, and stops nothing else."""

import logging
import math
import os
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from edge_runtime.system.machine import Machine
from edge_runtime.wearing.alerts import patterns
from edge_runtime.wearing.alerts.gpio_chip import header_chip
from edge_runtime.wearing.alerts.patterns import Pattern
from edge_runtime.wearing.alerts.settings import AlertSettings
from edge_runtime.wearing.condition import Condition, State

if TYPE_CHECKING:
    from gpiozero import GPIODevice

log = logging.getLogger("ictalink")

_BOUNCE_S = 0.02
_RELEASED_S = 0.05
# An unsteady hand must not cancel an alarm and mark an event with what was meant as one press.
_BETWEEN_PRESSES_S = 0.7
_LONGEST_WAIT_S = 1.0


class Gpio:
    """`on_press` is called on a thread of the pin library.

    While `alive` says no, the outputs show and sound "not monitoring" whatever was shown last.
    """

    def __init__(
        self,
        settings: AlertSettings,
        on_press: Callable[[], None],
        *,
        alive: Callable[[], bool] = lambda: True,
    ) -> None:
        self._on_press, self._alive = on_press, alive
        self._shown: tuple[State, bool] = ("not_monitoring", False)
        self._asked: Pattern | None = None
        self._playing: dict[str, tuple[Pattern, float]] = {}
        self._once, self._once_ends_s = patterns.SILENCE, -math.inf
        self._pressed_s = self._released_s = -math.inf
        self._broken: tuple[str, ...] = ()
        self._parts: dict[str, GPIODevice] = {}
        self._closed = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._play, daemon=True)
        self._open("buzzer", settings.buzzer_pin)
        self._open("light", settings.led_pin)
        self._open("button", settings.button_pin)
        if self._parts.keys() - {"button"}:
            self._thread.start()

    def show(self, condition: Condition) -> None:
        if (shown := (condition.state, condition.sounding)) != self._shown:
            self._shown = shown
            self._wake.set()

    def test(self) -> list[str]:
        """The parts that play it. None does while a seizure alarm sounds."""
        self._asked = patterns.TEST
        self._wake.set()
        working = [name for name in self._parts if name not in ("button", *self._broken)]
        return [] if self._shown == ("seizure_alarm", True) else working

    def acknowledge(self) -> None:
        self._asked = patterns.CHIRP
        self._wake.set()

    @property
    def trouble(self) -> str | None:
        if not (broken := self._broken):
            return None
        *others, last = broken
        if others:
            return f"The {', '.join(others)} and {last} do not work."
        return f"The {last} does not work."

    def close(self) -> None:
        self._closed = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(5)
        for name, part in self._parts.items():
            with suppress(Exception):
                if name != "button":
                    part.off()
            with suppress(Exception):
                part.close()

    def _open(self, name: str, pin: int | None) -> None:
        if pin is None:
            return
        # Each pin library raises errors of its own, and gpiozero warns of each that it tried.
        with warnings.catch_warnings(record=True) as tried:
            warnings.simplefilter("always")
            try:
                self._parts[name] = self._button(pin) if name == "button" else _output(pin)
            except Exception as error:
                reasons = [repr(error), *(str(warning.message) for warning in tried)]
                self._fail(name, f"GPIO {pin}: {'; '.join(reasons)}")

    def _button(self, pin: int) -> "GPIODevice":
        from gpiozero import DigitalInputDevice  # A Button would poll for holds on a thread.

        button = DigitalInputDevice(
            pin, pull_up=True, bounce_time=_BOUNCE_S, pin_factory=_pin_factory()
        )
        button.when_activated, button.when_deactivated = self._pressed, self._released
        return button

    def _fail(self, name: str, reason: str) -> None:
        if name not in self._broken:
            self._broken += (name,)
            log.warning("The %s does not work (%s). Detection goes on.", name, reason)

    def _released(self) -> None:
        self._released_s = time.monotonic()

    def _pressed(self) -> None:
        now_s = time.monotonic()
        if now_s - self._released_s < _RELEASED_S or now_s - self._pressed_s < _BETWEEN_PRESSES_S:
            return
        self._pressed_s = now_s
        try:
            self._on_press()
        except Exception as error:  # It would end the library's thread, and the button with it.
            log.warning("A press of the button failed: %r", error)

    def _play(self) -> None:
        while not self._closed:
            now_s = time.monotonic()
            waits_s = [self._drive(name, wanted, now_s) for name, wanted in self._wanted(now_s)]
            if self._wake.wait(min(_LONGEST_WAIT_S, *waits_s)):
                self._wake.clear()

    def _wanted(self, now_s: float) -> list[tuple[str, Pattern]]:
        state, sounding = self._shown
        if not self._alive() and not (sounding and state == "seizure_alarm"):
            state, sounding = "not_monitoring", True
        if self._asked is not None:
            self._once, self._asked = self._asked, None
            self._once_ends_s = now_s + self._once.length_s
        light, sound = patterns.LIGHTS[state], patterns.sound(state, sounding)
        if now_s < self._once_ends_s and sound is not patterns.ALARM:
            light = sound = self._once
        return [("light", light), ("buzzer", sound)]

    def _drive(self, name: str, pattern: Pattern, now_s: float) -> float:
        """Returns the time until this output's next edge."""
        if name not in self._playing or self._playing[name][0] is not pattern:
            self._playing[name] = (pattern, now_s)
        on, wait_s = pattern.at(now_s - self._playing[name][1])
        if name in self._parts:
            try:
                self._parts[name].value = on
            except Exception as error:
                self._fail(name, repr(error))
            else:
                self._broken = tuple(part for part in self._broken if part != name)
        return wait_s + 0.001


def _output(pin: int) -> "GPIODevice":
    from gpiozero import OutputDevice

    return OutputDevice(pin, pin_factory=_pin_factory())


@cache
def _pin_factory() -> object:
    """None leaves the choice to gpiozero. On a Pi 5 it would guess the controller's number."""
    machine = Machine(Path("/"))
    chosen = os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio").lower()
    if chosen != "lgpio" or not machine.is_pi5 or (chip := header_chip(machine)) is None:
        return None
    from gpiozero.pins.lgpio import LGPIOFactory

    return LGPIOFactory(chip=int(chip.name.removeprefix("gpiochip")))
