"""The pytest plugin. It is loaded into every project, so it imports the harness only on use."""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from hil_tests.acceptance.fixtures import Device, Replay, Settings

_OPTIONS = {
    "port": "the serial port or pyserial URL of a running device",
    "target": "start a device for each test: local, qemu-aarch64 or qemu-armv7",
    "bundle": "the bundle to flash and test",
    "data": "the labelled recordings to replay",
    "rate": "their sampling rate, if they are CSV files without a time column",
    "map": "an amplifier map, if they name no electrodes",
    "seizure-label": "the word for a seizure in their labels, if it is not a usual one",
    "budget": "the TOML limits for the acceptance suite",
    "out": "the folder for each test's reports (default: a temporary one)",
    "baud": "the same at both ends (default: 921600)",
    "engine": "the engine of a device that is started here",
    "key": "the private key that signs the flashes",
    "restart-command": "what restarts the device on the port",
}
_USED = pytest.StashKey["list[Device | Replay]"]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("ictalink", "Ictalink's test bench")
    for name, summary in _OPTIONS.items():
        kind = {"baud": int, "rate": float}.get(name, str)
        group.addoption(f"--ictalink-{name}", metavar=name.upper(), type=kind, help=summary)


@pytest.hookimpl(trylast=True)
def pytest_configure(config: pytest.Config) -> None:
    plugins = config.pluginmanager
    if any(config.getoption(f"--ictalink-{name}") is not None for name in _OPTIONS):
        plugins.register(_Fixtures(_settings(config)), "ictalink-fixtures")
    elif not any(
        name in getattr(plugin, "__dict__", {}) or name in vars(type(plugin))
        for _, plugin in plugins.list_name_plugin()
        for name in ("device", "replay")
        if not getattr(plugin, "__file__", "").endswith("conftest.py")
    ):  # Another plugin's fixtures of these names must not be hidden.
        plugins.register(_Fixtures(None), "ictalink-fixtures")


def _settings(config: pytest.Config) -> "Settings":
    from edge_runtime.system.extras import require_extra
    from firmware_bridge.errors import IctalinkError

    try:
        require_extra("harness", "Ictalink's pytest plugin")
        from hil_tests.acceptance.fixtures import Settings

        return Settings.read(config)
    except IctalinkError as error:
        raise pytest.UsageError(str(error)) from error


class _Fixtures:
    def __init__(self, settings: "Settings | None") -> None:
        self._settings = settings

    @pytest.fixture
    def device(self, request: pytest.FixtureRequest) -> Iterator["Device"]:
        """Ictalink's device under test, running --ictalink-bundle."""
        if self._settings is None:
            pytest.skip("needs --ictalink-port or --ictalink-target")
        from hil_tests.acceptance.fixtures import connected

        with connected(self._settings, request.node.stash.setdefault(_USED, [])) as device:
            yield device

    @pytest.fixture
    def replay(self, request: pytest.FixtureRequest, tmp_path: Path, device: "Device") -> "Replay":
        """Call it to replay --ictalink-data to Ictalink's device. It returns the report."""
        from hil_tests.acceptance.fixtures import Replay

        assert self._settings is not None  # Or `device` would have skipped.
        replay = Replay(self._settings, device, request.node.nodeid, tmp_path)
        request.node.stash.setdefault(_USED, []).append(replay)
        return replay

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, None]:
        report = (yield).get_result()
        if report.failed and report.when != "teardown":
            for title, text in (s for used in item.stash.get(_USED, []) for s in used.evidence()):
                report.sections.append((title, text))
                item.user_properties.append((title, text))  # JUnit XML gets these.
