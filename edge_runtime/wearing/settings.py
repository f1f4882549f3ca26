"""What a worn device is told at its start. All of it is checked before anything is opened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.system.extras import require_extra
from edge_runtime.wearing.acquisition.input_map import InputMap, read_map
from edge_runtime.wearing.alerts import AlertSettings, read_alert_settings
from edge_runtime.wearing.page.address import Address
from firmware_bridge.amplifiers import FORMATS, find_format
from firmware_bridge.errors import InputError

DEFAULT_PAGE = "8080"
NO_PAGE = "off"


@dataclass(frozen=True)
class WornSettings:
    port: str
    format: str
    inputs: InputMap
    baud: int | None
    record: Path | None
    keep_days: float | None
    alerts: AlertSettings
    page: str | None

    @classmethod
    def read(
        cls,
        port: str,
        *,
        format: str | None,
        map: Path | None,
        baud: int | None,
        record: Path | None,
        keep_days: float | None,
        alerts: Path | None,
        page: str | int | None,
    ) -> "WornSettings":
        if format is None or map is None:
            raise InputError(
                "--amplifier needs --amplifier-format and --amplifier-map.\n"
                f"Give one of {', '.join(FORMATS)}, and a TOML file with rate_hz and inputs."
            )
        if keep_days is not None and record is None:
            raise InputError("--keep-days is for recordings, and none are made.\nAdd --record DIR.")
        if keep_days is not None and not 0 < keep_days < math.inf:
            raise InputError(f"--keep-days cannot be {keep_days:g}.\nGive a number above 0.")
        address = DEFAULT_PAGE if page is None else None if page == NO_PAGE else str(page)
        if address is not None:
            Address.parse(address)
        inputs, kind = read_map(map, format), find_format(format)
        if kind.extra is not None:
            require_extra(kind.extra, f"--amplifier-format {format}")
            if baud is not None:
                raise InputError(f"--amplifier-baud has no meaning for {format}.\nLeave it out.")
        kind.check(port, inputs.layout)
        settings = AlertSettings() if alerts is None else read_alert_settings(alerts)
        return cls(port, format, inputs, baud, record, keep_days, settings, address)

    def require_apart_from(self, links: Sequence[str]) -> None:
        if self.port in links:
            raise InputError(
                f"{self.port} cannot serve both the amplifier and the host.\n"
                "Give --link another port."
            )
