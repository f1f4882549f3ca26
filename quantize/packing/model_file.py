"""What `pack` needs of an ONNX or TFLite file, and what such a file's outputs mean."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit, softmax

from edge_runtime import InputError
from ictalink_train.models.custom.front_end_file import FrontEndFile
from ictalink_train.models.graph.network import Graph

Array = NDArray[Any]

LOGIT_STEP = 1 / 16
_LEAST = 1e-4  # Keeps the logarithm of a probability of 0 finite.


@dataclass(frozen=True)
class Outputs:
    """Of `count` outputs, that of a seizure has this `index`.

    Several logits are rival classes, as a softmax takes them, unless each has a sigmoid of its own.
    """

    count: int
    index: int
    kind: Literal["logit", "sigmoid", "probability"]

    @classmethod
    def seen_in(cls, values: Array, front_end: FrontEndFile, origin: str) -> "Outputs":
        """From what the model gives for some windows. The front-end file must agree with that."""
        count, index = values.shape[1], front_end.seizure_output
        if not np.isfinite(values).all():
            raise InputError(f"{origin} gives values that are not numbers.\nCheck its unit_uv.")
        if (index is None and count > 1) or (index or 0) >= count:
            raise InputError(
                f"{origin} has {count} output(s).\nIn the front-end file, set seizure_output to "
                f"the index of the seizure's, from 0 to {count - 1}."
            )
        is_share = bool(((values >= 0) & (values <= 1)).all())
        if front_end.output not in (None, "probability" if is_share else "logit"):
            raise InputError(
                f"the front-end file says that {origin} gives a {front_end.output}, and its "
                f"outputs run from {values.min():.3g} to {values.max():.3g}.\n"
                "Correct its `output` or its `unit_uv`."
            )
        return cls(count, index or 0, "probability" if is_share else "logit")

    def probability(self, values: Array) -> Array:
        if self.kind == "logit" and self.count > 1:
            return np.asarray(softmax(values, axis=1)[:, self.index])
        own = values[:, self.index]
        return own if self.kind == "probability" else np.asarray(expit(own))

    def lead(self, values: Array) -> Array:
        """A graph's logit: of rival classes, the seizure's lead over the best of the others."""
        rivals = self.count > 2 and (self.kind == "logit" or np.allclose(values.sum(axis=1), 1))
        if not rivals:
            return np.asarray(logit(self.probability(values.astype(float))))
        logits = values if self.kind == "logit" else np.log(values + 1e-30)
        return np.asarray(logits[:, self.index] - np.delete(logits, self.index, axis=1).max(axis=1))

    def ending(self) -> list[tuple[Array, Array] | Literal["softmax", "log"]]:
        """Float layers from the outputs to the seizure's logit. (weights, bias) is a dense one."""
        own = np.eye(self.count, dtype=np.float32)[[self.index]]
        if self.kind == "sigmoid" or (self.kind == "logit" and self.count <= 2):
            return [(own if self.kind == "sigmoid" else 2 * own - 1, np.zeros(1, np.float32))]
        both = np.vstack([own, -own]), np.array([_LEAST, 1 + _LEAST], np.float32)
        ratio = np.array([[1, -1]], np.float32), np.zeros(1, np.float32)
        return ["softmax", both, "log", ratio] if self.kind == "logit" else [both, "log", ratio]


@dataclass(frozen=True)
class Int8Input:
    """How a model that is already quantized rounds its input, in terms of int8."""

    scale: float
    zero: int


class ModelFile(Protocol):
    """`places` says where in the `features`, a shape, each value of the model's input lies."""

    suffix: str
    input_shape: tuple[int, ...]
    is_quantized: bool
    int8_input: Int8Input | None

    def run(self, inputs: Array) -> Array:
        """A row of real outputs for each real input, by the engine's plainest kernels."""

    def graph(self, features: tuple[int, ...], places: Array, seizure_output: int) -> Graph:
        """Of a float model."""

    def wrapped(
        self, features: tuple[int, ...], places: Array, source: Int8Input, outputs: Outputs
    ) -> tuple[bytes, float]:
        """A quantized model's own layers, between a bundle's input and output; and its scale.

        A last sigmoid or softmax is left off: 256 steps of probability are too coarse near 0 and 1.
        """


def unreadable(origin: str, kind: str, error: object) -> InputError:
    return InputError(
        f"{origin} is no {kind} model that can be run ({' '.join(str(error).split())[:300]}).\n"
        "Export it again, with one input and one output of a fixed size."
    )
