"""Get the result of every fold: from an earlier run's files, or else from a cluster."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NoReturn

from edge_runtime.system.files import write_files
from firmware_bridge.errors import CheckError, IctalinkError, InputError
from ictalink.cluster.connection import Cluster, open_cluster
from ictalink.cluster.worker import Settings, cache_features, fold_key, run_fold, software_key
from ictalink_train.data.dataset import listing
from ictalink_train.evaluation.protocols import Fold
from ictalink_train.evaluation.results import FOLD, FoldResult
from ictalink_train.progress import progress_bar

log = logging.getLogger("ictalink")


def run_folds(
    folds: Sequence[Fold],
    settings: Settings,
    folder: Path,
    *,
    scheduler: str | None,
    workers: int | None,
) -> list[FoldResult]:
    """Each result is saved in `folder` as it arrives. A failure does not stop the other folds."""
    paths = []
    with progress_bar("checksums", len(folds), "fold") as bar:
        for fold in folds:
            paths.append(folder / f"{fold_key(fold.split, settings)}.fold")
            bar.update()
    results = {n: result for n, path in enumerate(paths) if (result := _saved(path)) is not None}
    missing = [number for number in range(len(folds)) if number not in results]
    if results:
        log.info("Resuming: %d of %d folds are done already.", len(results), len(folds))
    failures: dict[str, Exception] = {}
    if missing:
        with open_cluster(scheduler, workers, len(missing)) as cluster:
            _cache_features(cluster, [folds[number] for number in missing], settings)
            calls = [partial(_run, folds[n], settings, software_key()) for n in missing]
            for index, data in cluster.run(calls):
                number, name = missing[index], folds[missing[index]].name
                if isinstance(data, Exception):
                    failures[name] = data
                    log.warning("fold %s failed: %s", name, _cause(data))
                    continue
                write_files({paths[number]: data})
                results[number] = FoldResult.parse(data, name)
                log.info("Fold %d of %d done: %s.", len(results), len(folds), name)
    if failures:
        _give_up(failures, len(folds))
    return [results[number] for number in range(len(folds))]


def _run(fold: Fold, settings: Settings, software: str) -> bytes:
    if software_key() != software:
        raise InputError(
            "a worker has another version of Ictalink or of its libraries than this machine.\n"
            "Install the same on all, with the same constraints.txt, and restart the workers."
        )
    return run_fold(fold.split, settings)


def _saved(path: Path) -> FoldResult | None:
    try:
        return FoldResult.parse(FOLD.read(path), str(path))
    except InputError:
        if path.exists():
            log.warning("%s is damaged, so its fold is run again", path)
        return None


def _cache_features(cluster: Cluster, folds: Sequence[Fold], settings: Settings) -> None:
    """Once for each record, where folds side by side would each do it. A failure recurs in them."""
    splits = [fold.split for fold in folds]
    jobs = {(r, split.channels): None for split in splits for r in split.train + split.background}
    with progress_bar("features", len(jobs), "record") as bar:
        for _ in cluster.run([partial(cache_features, *job, settings) for job in jobs]):
            bar.update()


def _cause(error: Exception) -> str:
    text = (str(error).splitlines() or [""])[0].rstrip(".")
    return text if isinstance(error, IctalinkError) else f"{type(error).__name__}: {text}"


def _give_up(failures: dict[str, Exception], total: int) -> NoReturn:
    first = next(iter(failures.values()))
    ours = isinstance(first, IctalinkError)
    advice = str(first).partition("\n")[2] if ours else "Check the workers' memory and install."
    raise (type(first) if ours else CheckError)(
        f"{len(failures)} of {total} folds failed ({listing(list(failures), 3)}), so no report was "
        f"written: {_cause(first)}.\n{advice} The same command then resumes."
    ) from first
