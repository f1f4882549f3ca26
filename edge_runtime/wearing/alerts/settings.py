"""The file behind `--alerts`. Its URLs hold tokens, so no error quotes a value."""

import logging
import re
import unicodedata
from contextlib import closing, suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from urllib.parse import urlsplit

from edge_runtime.system.extras import require_extra
from edge_runtime.system.formats import from_json
from edge_runtime.system.toml_files import folded, read_toml, unknown_key
from edge_runtime.wearing.alerts.apprise_process import AppriseProcess
from firmware_bridge.errors import InputError

log = logging.getLogger("ictalink")

_MAX_CARERS = 8
_MAX_URL = 4000
_MAX_NAME = 60
_MAX_WAIT_S = 3600
_UART_PINS = (14, 15)


@dataclass(frozen=True)
class AlertSettings:
    """`carers` are Apprise URLs. Pins are GPIO (BCM) numbers. The default has no outputs."""

    wearer: str = "The wearer"
    carers: tuple[str, ...] = field(default=(), repr=False)
    buzzer_pin: int | None = None
    led_pin: int | None = None
    button_pin: int | None = None
    not_monitoring_s: float = 60.0
    long_seizure_s: float = 300.0
    repeat_s: float | None = None
    heartbeat: str | None = field(default=None, repr=False)
    heartbeat_s: float = 60.0


def read_alert_settings(path: Path) -> AlertSettings:
    """Checks the URLs with Apprise, and sends nothing."""
    table = _known(read_toml(path), path)
    readers = {"wearer": _name, "carers": _urls, "heartbeat": _web_url, "pin": _pin, "s": _seconds}
    values = {
        key: readers[key.split("_")[-1]](value, f"{key} in {path}") for key, value in table.items()
    }
    pins = [value for key, value in values.items() if key.endswith("_pin")]
    if len(set(pins)) < len(pins):
        raise InputError(f"{path} gives one pin to two parts.\nGive each its own.")
    settings = from_json(AlertSettings, values)
    if "heartbeat_s" in values and settings.heartbeat is None:
        raise InputError(f'{path} sets heartbeat_s, but no heartbeat.\nAdd heartbeat = "URL".')
    if settings.carers or pins:
        require_extra("alerts", str(path))
    _check_urls(settings.carers, path)
    return settings


def _known(table: dict[str, object], path: Path) -> dict[str, object]:
    known = [setting.name for setting in fields(AlertSettings)]
    if not all(re.fullmatch(r"[A-Za-z_ -]{1,24}", key) for key in table):
        raise InputError(
            f"{path} has an unknown key, not shown since it may be a token.\n"
            f"Choose from {', '.join(known)}."
        )
    table = folded(table, path)
    for key in table:
        if key not in known:
            raise unknown_key(path, key, known)
    return table


def _name(value: object, where: str) -> str:
    name = " ".join(value.split()) if isinstance(value, str) else ""
    if not 0 < len(name) <= _MAX_NAME or any(unicodedata.category(c) == "Cc" for c in name):
        raise InputError(
            f"{where} is not a name of 1 to {_MAX_NAME} characters.\nWrite one, in double quotes."
        )
    return unicodedata.normalize("NFC", name)


def _urls(value: object, where: str) -> tuple[str, ...]:
    urls = [value] if isinstance(value, str) else value
    if not isinstance(urls, list) or not all(
        isinstance(url, str) and len(url) <= _MAX_URL for url in urls
    ):
        raise InputError(f'{where} is not a list of URLs.\nWrite carers = ["URL", "URL"].')
    if len(urls) > _MAX_CARERS:
        raise InputError(f"{where} has {len(urls)} URLs.\nKeep at most {_MAX_CARERS}.")
    stripped = tuple(url.strip() for url in urls)
    if len(set(stripped)) < len(stripped):
        raise InputError(f"{where} has the same URL twice.\nRemove or correct one of them.")
    return stripped


def _web_url(value: object, where: str) -> str:
    url = value.strip() if isinstance(value, str) else ""
    with suppress(ValueError):
        parts = urlsplit(url)
        plain = re.fullmatch(rf"[!-~]{{1,{_MAX_URL}}}", url) and "@" not in parts.netloc
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    raise InputError(
        f"{where} is not one http or https URL, without spaces or a user name.\n"
        "Copy the ping or push URL from the monitoring service, in double quotes."
    )


def _pin(value: object, where: str) -> int:
    if isinstance(value, str) and (
        match := re.fullmatch(r"(?i)\s*(?:GPIO|BCM)? ?(\d\d?)\s*", value)
    ):
        value = int(match[1])
    if type(value) is not int or not 2 <= value <= 27:
        raise InputError(
            f"{where} is not a GPIO number from 2 to 27.\n"
            "Give the GPIO (BCM) number, not the place on the header."
        )
    if value in _UART_PINS:
        raise InputError(f"{where} is GPIO {value}, which the serial port uses.\nChoose another.")
    return value


def _seconds(value: object, where: str) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not 1 <= value <= _MAX_WAIT_S
    ):
        raise InputError(
            f"{where} is not a number of seconds from 1 to {_MAX_WAIT_S}.\n"
            "Write the number alone, without quotes."
        )
    return float(value)


def _check_urls(urls: tuple[str, ...], path: Path) -> None:
    with closing(AppriseProcess()) as apprise_process:
        for number, url in enumerate(urls, 1):
            understood = apprise_process.understands(url)
            if understood is None:
                # A board too busy to check must still start to detect.
                log.warning("Apprise gave no answer, so the URLs in %s are unchecked.", path)
                return
            if not understood:
                raise InputError(
                    f"Apprise cannot use URL {number} of carers in {path}.\n"
                    "Compare it with the form that Apprise documents for that service."
                )
