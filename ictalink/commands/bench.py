"""The command that measures this machine's cost of a decision."""

from json import dumps
from pathlib import Path

from ictalink.benchmark.results import Benchmark
from ictalink.commands.entry import StrPath, command


@command
def bench(
    *, bundle: StrPath | None = None, json: StrPath | None = None, repeats: int = 3
) -> Benchmark:
    """Measure `bundle`, or samples of three models, beside the peers that are installed.

    Returns the figures, and writes them to the file `json`.
    """
    from edge_runtime.system.files import require_writable, write_files
    from ictalink.benchmark.cases import SAMPLES
    from ictalink.benchmark.running import run_bench

    bundles = SAMPLES if bundle is None else [Path(bundle)]
    if json is not None:
        require_writable(Path(json), inputs=tuple(bundles))
    result = run_bench(bundles, repeats)
    if json is not None:
        write_files({Path(json): (dumps(result, indent=2) + "\n").encode()})
    return result
