"""An install from start to end: check, build beside the old one, test, switch, report."""

import argparse
import fcntl
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware_bridge.errors import IctalinkError, InputError
from ictalink.provisioning.installer import checks, report, service, wearer
from ictalink.provisioning.installer.release import (
    install_wheels,
    load_program,
    self_test,
    write_settings,
)
from ictalink.provisioning.installer.switch import STOP_SIGNALS, switch_to
from ictalink.provisioning.layout import Layout
from ictalink.provisioning.manifest import Manifest


def main() -> int:
    options = _parse()
    os.umask(0o022)  # The service's user must be able to read what root installs.
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, signal.default_int_handler)
    try:
        layout = Layout(options.root.resolve())
        if not options.drop_options:
            wearer.require_no_less(Manifest.read(options.kit), layout)
        install(options.kit, layout, managed=options.service, forget_key=options.forget_key)
    except IctalinkError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except OSError as error:
        print(f"error: {error}.\nCheck the free space and the permissions.", file=sys.stderr)
        return InputError.exit_code
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 128 + signal.SIGINT
    return 0


def install(kit: Path, layout: Layout, *, managed: bool, forget_key: bool) -> None:
    """`managed` adds the user and starts the service, as an install under / always does."""
    manifest = Manifest.read(kit)
    checks.require_whole_kit(kit, manifest)
    system = checks.this_system(manifest)
    if layout == Layout():
        checks.require_root_and_systemd()
        managed = True
    checks.require_our_unit(layout)
    with _new_release(layout, manifest.version) as release:
        print(f"Installing Ictalink {manifest.version} for {system.title}.", flush=True)
        install_wheels(release, kit, manifest, system)
        settings = write_settings(release, kit, manifest, layout, forget_key=forget_key)
        load_program(release, manifest)
        if managed:
            service.create_user(manifest.board.groups, layout)
            if manifest.worn is not None:
                wearer.grant(release, manifest.worn, layout)
        as_user = service.AS_USER if managed else ()
        print(self_test(release, settings, layout.state, as_user), flush=True)
        key_news = report.key_news(release, manifest, layout)
        switch_to(release, layout, managed=managed)
    if managed:
        print(report.port_news(settings, layout))
    print(key_news)
    if manifest.worn is not None:
        print(wearer.news(manifest.worn, layout))
    if not settings.has_bundle:
        print("This kit has no bundle. If the board has none yet, send one with `ictalink flash`.")
    print(
        f"Installed in {layout.home}.", "The service runs." if managed else "Nothing was started."
    )


@contextmanager
def _new_release(layout: Layout, version: str) -> Iterator[Path]:
    """A folder that is removed unless it ends up in use. One installer runs at a time."""
    layout.releases.mkdir(parents=True, exist_ok=True)
    with (layout.home / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError("another install is under way.\nWait for it to end.") from error
        release = Path(tempfile.mkdtemp(prefix=f"{version}-", dir=layout.releases))
        try:
            release.chmod(0o755)
            yield release
        finally:
            if layout.current.resolve() != release.resolve():
                shutil.rmtree(release, ignore_errors=True)


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="install.sh")
    parser.add_argument("--kit", type=Path, required=True)
    parser.add_argument("--root", type=Path, required=True)
    parser.add_argument("--service", action="store_true")
    parser.add_argument("--forget-key", action="store_true")
    parser.add_argument("--drop-options", action="store_true")
    return parser.parse_args()
