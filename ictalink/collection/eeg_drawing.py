"""The EEG around an event, as SVG for the summary."""

import html
from collections.abc import Iterable, Sequence

from edge_runtime.wearing.page.traces import traces
from edge_runtime.wearing.recording.excerpts import File, excerpt

_BEFORE_S, _AFTER_S = 8, 12
_STEPS_PER_ROW = 50
_ROW_PX, _LABEL_PX, _SECOND_PX = 22, 56, 32


def draw(files: Iterable[File], at_s: float) -> str | None:
    """None if a run's `files` hold nothing of that time."""
    span_s = _BEFORE_S + _AFTER_S
    if (found := excerpt(files, at_s - _BEFORE_S, span_s)) is None:
        return None
    shown = traces(*found, span_s=span_s)
    bottom = _ROW_PX * (len(found.labels) + 1)
    parts = []
    for second in range(-_BEFORE_S, _AFTER_S + 1):
        x, kind = _LABEL_PX + (second + _BEFORE_S) * _SECOND_PX, "grid" if second else "event"
        parts.append(f'<path class="{kind}" d="M{x} 0V{bottom}"/>')
        if second % 4 == 0:
            parts.append(f'<text x="{x}" y="{bottom + 12}" text-anchor="middle">{second} s</text>')
    scale = f"scale({_SECOND_PX / shown['rate_hz']:.5f} {-_ROW_PX / _STEPS_PER_ROW})"
    for number, (label, row) in enumerate(zip(found.labels, shown["microvolts"], strict=True), 1):
        y = number * _ROW_PX
        parts.append(f'<text y="{y + 4}">{html.escape(label)}</text>')
        path = _path(row, shown["row_uv"])
        parts.append(f'<path transform="translate({_LABEL_PX} {y}) {scale}" d="{path}"/>')
    box = f"0 0 {_LABEL_PX + span_s * _SECOND_PX + 14} {bottom + 16}"
    drawing = f'<svg viewBox="{box}" role="img" aria-label="EEG">{"".join(parts)}</svg>'
    return f'{drawing}<p class="quiet">Rows are {shown["row_uv"]} µV apart.</p>'


def _path(microvolts: Sequence[int | None], row_uv: int) -> str:
    """Each point is given from the one before, which keeps the page small. A gap stays empty."""
    moves, last, step_uv = [], None, row_uv / _STEPS_PER_ROW
    for index, value in enumerate(microvolts):
        y = None if value is None else round(max(-2 * row_uv, min(2 * row_uv, value)) / step_uv)
        if y is not None:
            moves.append(f"M{index} {y}l0 0" if last is None else f" 1{y - last: }")
        last = y
    return "".join(moves)
