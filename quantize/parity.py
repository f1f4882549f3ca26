"""The checks that a bundle must pass before it is written."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from edge_runtime import CheckError
from edge_runtime.bundle.file import TOLERANCE_STEPS, Bundle
from edge_runtime.detection.engines import choose_engine
from ictalink_train.scoring.logits import int8_logits

_NEAR_LOGITS, _NEAR_SPREADS = 0.5, 0.25


def check_files(
    bundle: Bundle, inputs: NDArray[np.int8], expected: NDArray[np.int8]
) -> dict[str, int]:
    """Run both files on their engines. `expected` is the integer graph's output for `inputs`.

    Returns each file's largest difference from it, in output steps.
    """
    outputs = {
        "tflite file": _outputs(bundle, choose_engine(), inputs),
        "onnx file": _outputs(bundle, "onnx", inputs),
        "graph": expected.astype(int),
    }
    steps = {
        (a, b): int(np.abs(outputs[a] - outputs[b]).max()) for a, b in combinations(outputs, 2)
    }
    first, second = max(steps, key=lambda pair: (steps[pair] > TOLERANCE_STEPS, "graph" in pair))
    if steps[first, second] > TOLERANCE_STEPS:
        raise CheckError(
            f"the {first} and the {second} disagree by {steps[first, second]} output steps, and "
            f"the limit is {TOLERANCE_STEPS}. No bundle was written.\n"
            "Install the engine versions in constraints.txt, or train with another --seed."
        )
    return {name: steps[f"{name} file", "graph"] for name in ("tflite", "onnx")}


def _outputs(bundle: Bundle, engine: str, inputs: NDArray[np.int8]) -> NDArray[np.int_]:
    try:
        return int8_logits(bundle, engine, inputs).astype(int)
    except Exception as error:  # The engines share no narrower class of error.
        raise CheckError(
            f"the {engine} engine refuses the int8 network ({' '.join(str(error).split())[:200]}). "
            "No bundle was written.\nLook for a layer whose output is constant, or has a range far "
            "from that of its input."
        ) from error


def require_alive(bundle: Bundle, outputs: list[int]) -> None:
    low, high = bundle.probability(min(outputs)), bundle.probability(max(outputs))
    threshold = bundle.spec.rule.threshold
    if max(outputs) - min(outputs) <= TOLERANCE_STEPS:
        fault = f"has collapsed to a constant (p = {high:.3f})"
    elif not low < threshold <= high:
        fault = f"never crosses its threshold of {threshold:g} (p = {low:.3f} to {high:.3f})"
    else:
        return
    raise CheckError(
        f"the int8 output {fault} on the training windows. No bundle was written.\n"
        "Check that the signals are not flat and that the labels are right, then train again, "
        "perhaps with more --steps."
    )


def accuracy_lost(
    labels: NDArray[np.bool_], in_float: NDArray[Any], in_int8: NDArray[Any], threshold: float
) -> float:
    """The balanced accuracy that int8 costs, beyond what chance does to a few windows.

    A window whose logit has hardly moved, also beside the spread of all, was on the threshold
    already and does not count. Nor does the first one lost of each class, since a test may have
    only twenty.
    """
    before, after = (logit(np.clip(p, 1e-3, 1 - 1e-3)) for p in (in_float, in_int8))
    right_before, right_after = ((p >= threshold) == labels for p in (in_float, in_int8))
    near = min(_NEAR_LOGITS, _NEAR_SPREADS * before.std()) if len(before) else 0
    lost = (right_before.astype(int) - right_after) * (np.abs(before - after) > near)
    classes = [lost[labels == label] for label in np.unique(labels)]
    return float(np.mean([(own.sum() - (own.sum() > 0)) / len(own) for own in classes] or [0]))


def require_little_loss(lost: float, most: float, source: str) -> None:
    if lost > most:
        raise CheckError(
            f"int8 loses {lost:.3f} of balanced accuracy on windows of the {source}, and the limit "
            f"is {most:g}. No bundle was written.\nTrain with another --seed or more batch norm, "
            "or accept the loss with --max-loss."
        )
