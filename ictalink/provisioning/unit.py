"""The systemd unit of the device program."""

import re
from importlib.resources import files
from string import Template

from ictalink.provisioning.layout import PROGRAM, USER, Layout
from ictalink.provisioning.manifest import ALERTS, BUNDLE, KEY, MAP, UNIT, Manifest, Worn

_NO_NETWORK = "RestrictAddressFamilies=AF_UNIX\nIPAddressDeny=any"
_NETWORK = "RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK"
_LOOPBACK = f"{_NETWORK}\nIPAddressDeny=any\nIPAddressAllow=localhost"
# An amplifier's library may reach it over the network, or by Bluetooth.
_LIBRARY_NETWORKS = {"lsl": _NETWORK, "brainflow": f"{_NETWORK} AF_BLUETOOTH"}
_PINS = """# lgpio makes a pipe in the working folder.
RuntimeDirectory=ictalink
WorkingDirectory=/run/ictalink
"""


def unit_text(manifest: Manifest, layout: Layout) -> str:
    template = Template(files("ictalink.provisioning").joinpath(UNIT).read_text("utf-8"))
    return template.substitute(
        command=" ".join(map(_quoted, _command(manifest, layout))),
        user=USER,
        groups=" ".join(manifest.board.groups),
        network=_network(manifest),
        worn=_worn_settings(manifest.worn, layout) if manifest.worn else "",
    )


def _network(manifest: Manifest) -> str:
    worn = manifest.worn
    if worn and worn.format in _LIBRARY_NETWORKS:
        return _LIBRARY_NETWORKS[worn.format]
    if any("://" in link for link in manifest.links) or (worn and worn.needs_network):
        return _NETWORK
    return _LOOPBACK if worn and worn.page else _NO_NETWORK


def _worn_settings(worn: Worn, layout: Layout) -> str:
    text = _PINS if worn.has_pins else ""
    if worn.record and not (folder := layout.place(worn.record)).is_relative_to(layout.state):
        text += "# With the -, a missing card does not stop the detector.\n"
        text += f"ReadWritePaths={_quoted(f'-{folder.as_posix()}')}\n"
    return text


def _command(manifest: Manifest, layout: Layout) -> list[str]:
    words = [(layout.current / PROGRAM).as_posix(), "device"]
    for link in manifest.links:
        words += ["--link", link]
    words += ["--state", layout.state.as_posix(), "--baud", str(manifest.baud)]
    words += ["--engine", manifest.board.engine]
    if manifest.has_key:
        words += ["--trust", (layout.current / KEY).as_posix()]
    if manifest.has_bundle:
        words += ["--bundle", (layout.current / BUNDLE).as_posix()]
    if manifest.worn is not None:
        words += _worn_options(manifest.worn, layout)
    return [*words, "--wait-for-port"]


def _worn_options(worn: Worn, layout: Layout) -> list[str]:
    options = {
        "--amplifier": worn.amplifier,
        "--amplifier-format": worn.format,
        "--amplifier-map": (layout.current / MAP).as_posix(),
        "--amplifier-baud": worn.baud,
        "--record": worn.record and layout.place(worn.record).as_posix(),
        "--keep-days": worn.keep_days,
        "--alerts": (layout.current / ALERTS).as_posix() if worn.has_alerts else None,
        "--page": worn.page or "off",
    }
    return [str(word) for pair in options.items() if pair[1] is not None for word in pair]


def _quoted(word: str) -> str:
    """One argument, in which systemd expands neither a % specifier nor a $ variable."""
    if re.fullmatch(r"[\w/.:-]+", word, re.ASCII):
        return word
    return '"' + re.sub(r"[%$]", r"\g<0>\g<0>", re.sub(r'["\\]', r"\\\g<0>", word)) + '"'
