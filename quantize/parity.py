"""The checks that a bundle must pass before it is written."""

import numpy as np
from numpy.typing import NDArray

from edge_runtime import CheckError
from edge_runtime.bundle.file import TOLERANCE_STEPS, Bundle
from edge_runtime.detection.engines import choose_engine
from ictalink_train.scoring.logits import int8_logits


def check_bundle(
    bundle: Bundle, inputs: NDArray[np.int8], expected: NDArray[np.int8]
) -> dict[str, int]:
    """Run both files on their engines. `expected` is the integer graph's output for `inputs`.

    Returns the largest differences, in output steps.
    """
    _require_alive(bundle, expected[:, 0].tolist())
    outputs = {"graph": expected.astype(int)}
    for file, engine_name in (("tflite", choose_engine()), ("onnx", "onnx")):
        outputs[file] = int8_logits(bundle, engine_name, inputs).astype(int)
    differences = {}
    for first, second in (("tflite", "graph"), ("onnx", "graph"), ("tflite", "onnx")):
        steps = int(np.abs(outputs[first] - outputs[second]).max())
        if steps > TOLERANCE_STEPS:
            raise CheckError(
                f"the {first} file and the {second} disagree by {steps} output steps, and the "
                f"limit is {TOLERANCE_STEPS}. No bundle was written.\n"
                "Install the engine versions in constraints.txt, or train with another --seed."
            )
        differences[f"{first}_{second}"] = steps
    return differences


def _require_alive(bundle: Bundle, outputs: list[int]) -> None:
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
        "Check that the signals are not flat and that the labels are right, then train again."
    )
