"""The child of `AppriseProcess`. It reads a JSON request a line, and answers each with a line.

The answer is `y` or `n`, then any name of the URL's plugin. Apprise loads all its plugins to find
one, which doubles the time and adds 20 MB. A request that brings the name back loads only that.
"""

import json
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

# Ends a child that hangs after its parent was killed.
_ORPHAN_S = 60


def _serve(request: dict[str, str]) -> str:
    import apprise

    url, plugin, services = request["url"], request["plugin"], apprise.Apprise()
    added = services.add(_by_name(plugin, url) if plugin else url)
    if not added or len(services) != 1 or not services[0].enabled:
        return "n"
    plugin = plugin or _name(services[0], url)
    done = "body" not in request or services.notify(
        title=request["title"],
        body=request["body"],
        notify_type=request["tone"],
        # Apprise then escapes the text for a service that takes HTML or Markdown.
        body_format=apprise.NotifyFormat.TEXT,
    )
    return f"{'y' if done else 'n'}{plugin}"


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
