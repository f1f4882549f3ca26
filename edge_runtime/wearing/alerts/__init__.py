"""Telling the wearer and the carers: buzzer, light, button and messages."""

from edge_runtime.wearing.alerts.backlog import Kind
from edge_runtime.wearing.alerts.gpio import Gpio
from edge_runtime.wearing.alerts.outbox import Outbox
from edge_runtime.wearing.alerts.settings import AlertSettings, read_alert_settings

__all__ = ["AlertSettings", "Gpio", "Kind", "Outbox", "read_alert_settings"]
