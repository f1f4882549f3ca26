"""A script: pip, with environment markers answered for another machine.

`pip download --platform` picks the board's wheels, but judges a requirement such as
`typing-extensions; python_version < "3.11"` by the host, and has no option to change that.
The first argument holds the board's answers as JSON; the rest go to pip.
"""

import json
import runpy
import sys
from importlib import import_module
from typing import Any


def main() -> None:
    board = json.loads(sys.argv.pop(1))
    marker = import_module("pip._vendor.packaging.markers").Marker
    evaluate = marker.evaluate

    def evaluate_for_board(self: Any, environment: Any = None, *args: Any, **kwargs: Any) -> Any:
        return evaluate(self, {**(environment or {}), **board}, *args, **kwargs)

    marker.evaluate = evaluate_for_board
    runpy.run_module("pip", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
