"""Progress bars, shown on a terminal and absent from logs."""

from typing import Any

from tqdm import tqdm


def progress_bar(description: str, total: float | None, unit: str) -> Any:
    return tqdm(
        desc=description, total=total, unit=unit, unit_scale=unit == "B", leave=False, disable=None
    )
