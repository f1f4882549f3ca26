"""The child of `AppriseProcess`. It reads a JSON request a line, and answers each with a line.

The answer is `y`, `n`, or `t` for a service that timed out, then any name of the URL's plugin.
Apprise loads all its plugins to find one, which doubles the time and adds 20 MB. A request that
brings the name back loads only that.
"""

import json
import os
import signal
import sys
import time
from contextlib import suppress
from importlib import import_module
from typing import Any

# Ends a child that hangs after its parent was killed.
_ORPHAN_S = 60
# What makes a message urgent, by the URL's scheme. The last of two values in a URL counts.
_URGENT = {
    **dict.fromkeys(("ntfy", "ntfys", "fcm"), "priority=max"),
    **dict.fromkeys(("gotify", "gotifys", "psafer", "psafers"), "priority=emergency"),
    **dict.fromkeys(("pover", "prowl", "join"), "priority=emergency"),
    **dict.fromkeys(("bark", "barks"), "level=critical"),
    **dict.fromkeys(("lametric", "lametrics"), "priority=critical"),
    **dict.fromkeys(("smseagle", "smseagles"), "priority=high"),
    "opsgenie": "priority=1",
    "pagertree": "urgency=critical",
}


def _serve(request: dict[str, str]) -> str:
    import apprise

    url, plugin, services = request["url"], request["plugin"], apprise.Apprise()
    service = _urgent(url, plugin) if request.get("tone") == "failure" else None
    if service is None:
        service = _by_name(plugin, url) if plugin else url
    added = services.add(service)
    if not added or len(services) != 1 or not services[0].enabled:
        return "n"
    plugin = plugin or _name(services[0], url)
    began = time.monotonic()
    done = "body" not in request or services.notify(
        title=request["title"],
        body=request["body"],
        notify_type=request["tone"],
        # Apprise then escapes the text for a service that takes HTML or Markdown.
        body_format=apprise.NotifyFormat.TEXT,
    )
    # Apprise does not say why it failed.
    waited = time.monotonic() - began >= min(services[0].request_timeout)
    return f"{'y' if done else 't' if waited else 'n'}{plugin}"


def _urgent(url: str, plugin: str) -> Any:
    """The service at its urgent priority. None if it has none, or this Apprise does not know it."""
    import apprise

    scheme = "ntfy" if url.startswith("https://ntfy.sh/") else url.partition("://")[0].lower()
    with suppress(Exception):
        url = f"{url}{'&' if '?' in url else '?'}{_URGENT[scheme]}"
        return _by_name(plugin, url) if plugin else apprise.Apprise.instantiate(url)
    return None


def _by_name(plugin: str, url: str) -> Any:
    module, _, name = plugin.rpartition(".")
    kind = getattr(import_module(module), name)
    return kind(**kind.parse_url(url.replace("/#", "/%23")))


def _name(service: Any, url: str) -> str:
    """Empty unless the short way gives the very service that Apprise made."""
    plugin = f"{type(service).__module__}.{type(service).__name__}"
    with suppress(Exception):
        if _by_name(plugin, url).url() == service.url():
            return plugin
    return ""


def _main() -> None:
    answers = os.dup(1)
    os.dup2(2, 1)  # What a plugin prints must not pass for an answer.
    for line in sys.stdin:
        if sys.platform != "win32":
            signal.alarm(_ORPHAN_S)
        try:
            answer = _serve(json.loads(line))
        except ImportError:
            raise
        except Exception:
            answer = "n"
        os.write(answers, f"{answer}\n".encode())


if __name__ == "__main__":
    _main()
