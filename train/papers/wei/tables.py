"""The tables of Wei's experiments, from each method's confusion matrices."""

from collections.abc import Sequence

from ictalink_train.data.stages import Stage
from ictalink_train.papers import published
from ictalink_train.papers.methods.metrics import (
    Confusion,
    accuracy,
    against_the_rest,
    average,
)
from ictalink_train.papers.methods.tables import (
    GROUPS,
    bars,
    column,
    prefixed,
    shares,
    table,
)
from ictalink_train.papers.schema import Figure, Table

_MEASURES = ("accuracy", "specificity", "sensitivity")
_METHOD = column("method", "Method")


def summary_table(
    matrices: dict[str, dict[str, Confusion]], times_ms: dict[str, float], examples: Figure
) -> Table:
    rows = []
    for method, own in matrices.items():
        row: dict[str, str | float | None] = {"method": method, "ms": times_ms[method]}
        for name, matrix in own.items():
            each = [against_the_rest(matrix, label) for label in range(len(matrix))]
            row[f"{name}_mean_accuracy"] = average(each, ["accuracy"])["accuracy"]
            row |= prefixed(name, {"right": accuracy(matrix), "windows": int(matrix.sum())})
        row["published_mean_accuracy"] = published.WEI_ACCURACY[method]
        if (theirs := published.WEI_MATRICES.get(method)) is not None:
            row |= {"published_right": accuracy(theirs), "published_windows": int(theirs.sum())}
        rows.append({**row, "published_s": published.WEI_RUNNING_S.get(method)})
    columns = [_METHOD]
    for name, group in GROUPS.items():
        columns += [*shares(name, ("mean_accuracy", "right"))]
        columns += [column(f"{name}_windows", "windows", group, "d")]
    columns += [column("published_s", "running time, s", GROUPS["published"], ".1f")]
    return table(
        "The methods, on all patients together",
        "Published: Tables 3 and 6 to 8. The paper's mean accuracy is that of each class against "
        "the rest, which with three classes lies above the share of windows that are right.",
        [*columns, column("ms", "Ours, ms a window", format=".1f")],
        rows,
        bars("Mean accuracy", list(matrices), rows, "mean_accuracy", *GROUPS),
        examples,
    )


def class_tables(
    matrices: dict[str, dict[str, Confusion]], classes: Sequence[Stage]
) -> dict[str, Table]:
    rows = []
    for method, own in matrices.items():
        for stage in classes:
            row: dict[str, str | float | None] = {"method": method, "class": str(stage)}
            places = [(name, matrix, classes) for name, matrix in own.items()]
            if method in published.WEI_MATRICES:
                places.append(("published", published.WEI_MATRICES[method], tuple(Stage)))
            for name, matrix, order in places:
                called = zip(order, matrix[order.index(stage)].tolist(), strict=True)
                row |= prefixed(name, {f"as_{other}": count for other, count in called})
                row |= prefixed(name, against_the_rest(matrix, order.index(stage)))
            rows.append(row)
    names = [_METHOD, column("class", "Class")]
    measures = [c for name in GROUPS for c in shares(name, _MEASURES)]
    cells = [
        column(f"{name}_as_{stage}", str(stage), group, "d")
        for name, group in GROUPS.items()
        for stage in (Stage if name == "published" else classes)
    ]
    note = (
        "Published: from the matrices of Tables 6 and 7. For the 3D CNN's ictal specificity the "
        "paper prints 94.15%, which its matrix does not give."
    )
    return {
        "classes": table("Each class against the rest", note, [*names, *measures], rows),
        "confusion": table(
            "What the windows of each class were called", "As Tables 6 and 7.", names + cells, rows
        ),
    }
