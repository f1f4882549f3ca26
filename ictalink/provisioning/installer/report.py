"""Tell the engineer what the board now runs, and what it still needs."""

from pathlib import Path

from ictalink.provisioning.installer.programs import attempt
from ictalink.provisioning.installer.service import AS_USER
from ictalink.provisioning.layout import PROGRAM, Layout
from ictalink.provisioning.manifest import KEY, Manifest


def key_news(release: Path, kit: Manifest, layout: Layout) -> str:
    """What an install does to the trusted key. Ask before the switch."""
    old, new = (
        path.read_bytes() if path.exists() else None
        for path in (layout.current / KEY, release / KEY)
    )
    if new is None:
        gone = "The earlier key is forgotten. " if old else ""
        return f"{gone}No key is trusted: whoever reaches the port can flash this board."
    if not kit.has_key:
        return "This kit has no key, so the earlier one stays trusted; --forget-key drops it."
    return (
        "The kit's key replaces the earlier one." if old and old != new else "The key is trusted."
    )


def port_news(settings: Manifest, layout: Layout) -> str:
    """The doctor's findings on each port. They never fail an install."""
    parts = []
    for link in settings.links:
        options = ("--link", link, "--state", layout.state, "--engine", settings.board.engine)
        result = attempt(*AS_USER, layout.current / PROGRAM, "doctor", *options)
        parts.append(f"\nictalink doctor --link {link}\n{result.stdout.strip()}")
    guide = f"docs/boards/{settings.board.name}.md"
    return "\n".join([*parts, f"\nThe boot configuration is unchanged. {guide} sets up the ports."])
