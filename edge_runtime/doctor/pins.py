"""Whether a Pi's buzzer, light and button can be driven. No pin is claimed or changed."""

import os
from importlib.util import find_spec
from pathlib import Path

from edge_runtime.doctor.check import Check, Result, found
from edge_runtime.system.machine import Account, Machine, user_text
from edge_runtime.wearing.alerts import read_alert_settings
from edge_runtime.wearing.alerts.gpio_chip import header_chip, holder_of
from firmware_bridge.errors import InputError

_KIT_ALERTS = Path("/opt/ictalink/current/alerts.toml")
_OUR_HOLDER = "lg"  # What lgpio calls itself, as in a device that is running.


def pin_checks(machine: Machine, alerts: Path | None, account: Account | None) -> list[Check]:
    """A fault is a failure if `alerts`, or else the kit's file, names pins. If not, a warning."""
    if alerts is None and os.access(machine.path(_KIT_ALERTS), os.R_OK):
        try:
            pins = _pins(machine.path(_KIT_ALERTS))
        except InputError as error:
            return [found("pins", "fail", *str(error).split("\n", 1))]
    else:
        pins = {} if alerts is None else _pins(alerts)
    if machine.is_pi:
        return [_check(machine, pins, account)]
    return [found("pins", "unknown", "only a Raspberry Pi's pins can be driven")] if pins else []


def _pins(alerts: Path) -> dict[str, int]:
    settings = read_alert_settings(alerts)
    pins = {"buzzer": settings.buzzer_pin, "light": settings.led_pin, "button": settings.button_pin}
    return {part: pin for part, pin in pins.items() if pin is not None}


def _check(machine: Machine, pins: dict[str, int], account: Account | None) -> Check:
    fault: Result = "fail" if pins else "warn"
    if (chip := header_chip(machine)) is None:
        return found("pins", "unknown", "no GPIO controller is known as the header's", "Use sudo.")
    if not machine.may_write(chip, account):
        advice = f"Run `sudo usermod -aG gpio {account.name if account else '$USER'}`."
        return found("pins", fault, f"{user_text(account)} may not open {chip}", advice)
    try:
        holders = {part: holder_of(machine, chip, pin) for part, pin in pins.items()}
    except OSError as error:
        return found("pins", "unknown", f"{chip} does not tell of its pins ({error.strerror})")
    for part, holder in holders.items():
        if holder not in (None, _OUR_HOLDER):
            advice = "Move it to another pin, or turn that interface off in config.txt."
            return found(
                "pins", "fail", f"the {part}'s GPIO {pins[part]} is held by {holder}", advice
            )
    if pins and machine.is_pi5 and find_spec("lgpio") is None:
        return found("pins", "fail", "a Pi 5's pins need lgpio", "Install it, as a kit does.")
    free = "".join(f"; GPIO {pin} is there for the {part}" for part, pin in pins.items())
    return found("pins", "pass", f"the header is {chip}{free}")
