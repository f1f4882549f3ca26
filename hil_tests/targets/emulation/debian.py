"""Fetch Debian's packages with the host's apt, without root and without touching its state."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from firmware_bridge.errors import InputError
from hil_tests.targets.emulation.machines import DEBIAN_RELEASE
from hil_tests.targets.emulation.programs import run_program

_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
_PUBLIC_MIRROR = "http://deb.debian.org/debian"
_ADVICE = "Check the network and apt's proxy, or name a mirror in ICTALINK_DEBIAN_MIRROR."
# A host's hooks clean its package cache and wake its update services.
_HOOKS = ("Update::Pre-Invoke", "Update::Post-Invoke", "Update::Post-Invoke-Success")


def require_apt() -> None:
    if sys.platform != "linux" or not all(map(shutil.which, ("apt-get", "dpkg", "dpkg-deb"))):
        raise InputError(
            "the emulated targets are made with apt-get and dpkg, which this host lacks.\n"
            "Run Ictalink on Debian or Ubuntu, or in a container of either."
        )
    if not _KEYRING.is_file():
        raise InputError(
            f"Debian's packages cannot be verified without {_KEYRING}.\n"
            "Install it with `sudo apt-get install debian-archive-keyring`."
        )


def host_architecture() -> str:
    command = "dpkg", "--print-architecture"
    return run_program(*command, failure="dpkg failed", advice="Repair the host's dpkg.").strip()


def unpack_packages(names: Sequence[str], architecture: str, *, into: Path, work: Path) -> None:
    """Unpack these packages and all that they depend on. None of their scripts runs."""
    state = work / f"apt-{architecture}"
    apt = "apt-get", "--quiet", "--config-file", _private_configuration(state, architecture)
    failure = f"apt cannot fetch Debian's {architecture} packages"
    run_program(*apt, "update", failure=failure, advice=_ADVICE)
    options = "--download-only", "--yes", "--no-install-recommends"
    run_program(*apt, "install", *options, *names, failure=failure, advice=_ADVICE)
    into.mkdir(parents=True, exist_ok=True)
    for package in sorted((state / "archives").glob("*.deb")):
        failure = f"cannot unpack {package.name}"
        run_program("dpkg-deb", "-x", package, into, failure=failure, advice="Free some space.")
    shutil.rmtree(state)


def _private_configuration(state: Path, architecture: str) -> Path:
    """apt reads this after the host's configuration, whose proxies and logins stay in force."""
    for folder in ("lists/partial", "archives/partial", "none"):
        (state / folder).mkdir(parents=True)
    (state / "status").touch()
    options = f"arch={architecture} target=Packages signed-by={_KEYRING}"
    (state / "sources.list").write_text(f"deb [{options}] {_mirror()} {DEBIAN_RELEASE} main\n")
    settings = {
        "APT::Architecture": architecture,
        "APT::Architectures::": architecture,
        "APT::Default-Release": "",
        "APT::Update::Error-Mode": "any",
        **dict.fromkeys(("Dir::State", "Dir::Cache", "Dir::Log"), state),
        "Dir::State::lists": state / "lists",
        "Dir::State::status": state / "status",
        "Dir::Cache::archives": state / "archives",
        "Dir::Etc::sourcelist": state / "sources.list",
        "Dir::Etc::sourceparts": state / "none",
        "Dir::Etc::preferences": state / "no-preferences",
        "Dir::Etc::preferencesparts": state / "none",
    }
    lines = [f"#clear APT::{name};" for name in (*_HOOKS, "Architectures")]
    lines += ["#clear AptCli::Hooks;", *(f'{key} "{value}";' for key, value in settings.items())]
    (state / "apt.conf").write_text("\n".join(lines) + "\n")
    return state / "apt.conf"


def _mirror() -> str:
    """The user's choice, or the host's own mirror if it has this release, or Debian's."""
    if chosen := os.environ.get("ICTALINK_DEBIAN_MIRROR"):
        return chosen
    listing = run_program(
        *("apt-get", "indextargets", "--no-release-info", "--format", "$(RELEASE) $(REPO_URI)"),
        "Component: main",
        failure="apt cannot list its sources",
        advice=_ADVICE,
    )
    mirrors = dict(line.partition(" ")[::2] for line in reversed(listing.splitlines()))
    # Other vendors name a suite after the release too, but seldom after its updates.
    return mirrors.get(f"{DEBIAN_RELEASE}-updates") or mirrors.get(DEBIAN_RELEASE) or _PUBLIC_MIRROR
