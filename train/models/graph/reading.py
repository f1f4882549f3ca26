"""What the readers of model files share: the input, the output, refusal and the final check."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import torch

from edge_runtime import InputError
from ictalink_train.models.graph.folding import folded
from ictalink_train.models.graph.network import Graph
from ictalink_train.models.graph.operations import Operations, Window
from ictalink_train.models.graph.views import Array, Unsupported, View

_TOLERANCE = 0.01  # Of a logit, and as a share of the logit's size.
LOGIT_RANGE = 8.0
"""A bundle's logit ends here. Far beyond, a probability in float32 has few digits to compare."""


@dataclass(frozen=True)
class Squashed(View):
    """The input of a sigmoid or softmax. At the end of a network, that is the logit we want."""

    by: Literal["sigmoid", "softmax"]
    everything: Array
    """The places of all the inputs, some of which a later slice may leave out."""


def unsupported(origin: str, layer: str, reason: object) -> InputError:
    return InputError(
        f"{origin} has a layer that cannot run in int8, because {reason}: {layer}.\n"
        "Build the network from convolutions, dense layers, batch norm, pooling, sums, products, "
        "concatenation, and ReLU or its like."
    )


@contextmanager
def refusing(origin: str, layer: str) -> Iterator[None]:
    """Around the reading of one layer. A rare form of it may lack what the usual one has."""
    try:
        yield
    except Unsupported as reason:
        raise unsupported(origin, layer.strip(), reason) from None
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise unsupported(origin, layer.strip(), "Ictalink cannot read this form of it") from error


def input_places(features: Sequence[int], wanted: Sequence[int], origin: str) -> Array:
    """Where in the features each value of a network's input lies.

    Axes of length 1 do not count, and the network may have the others in another order. One of
    length 0 may have any.
    """
    rows, columns, planes = features
    places = np.arange(math.prod(features)).reshape(features)
    joined = places.reshape(rows, columns * planes)
    for form in (places, places.transpose(2, 0, 1), joined, joined.T, joined.ravel()):
        sizes, long = form.squeeze().shape, [size for size in wanted if size != 1]
        if len(sizes) == len(long) and all(
            n in (0, size) for n, size in zip(long, sizes, strict=True)
        ):
            rest = iter(sizes)
            return form.reshape([1 if size == 1 else next(rest) for size in wanted])
    raise InputError(
        f"{origin} takes an input of shape {tuple(wanted)}, and the front end gives "
        f"{(1, *joined.shape)}.\nCheck the channels, rate_hz and window_s in the front-end file, "
        "and export the network for a batch of 1 or of any size."
    )


def settled(draft: Operations, view: View) -> View:
    """A sigmoid that another layer reads must be computed after all."""
    if not isinstance(view, Squashed):
        return view
    if view.by == "softmax":
        raise Unsupported("it follows a softmax, which may only end a network")
    return draft.sigmoid(View(view.tensor, view.places))


def finished(draft: Operations, output: View, seizure_output: int | None) -> Graph:
    """The graph ends in one logit for a seizure, or with None in all the outputs as they are.

    Several outputs without a sigmoid are rival classes. The logit is then the seizure's lead over
    the best of the others, which for two classes is exactly that of the softmax.
    """
    outputs = View(output.tensor, output.places.reshape(1, -1))
    if seizure_output is None:
        return folded(draft, draft.dense(outputs, np.eye(outputs.places.size)).tensor)
    own = outputs.places[0, seizure_output]
    rivals = outputs.places.ravel()
    if isinstance(output, Squashed):
        rivals = output.everything.ravel() if output.by == "softmax" else rivals[:0]
    rivals = rivals[rivals != own]
    classes = replace(outputs, places=np.array([[own, *rivals]]))
    if len(rivals) <= 1:
        return folded(
            draft, draft.dense(classes, np.array([[1.0, -1]])[:, : len(rivals) + 1]).tensor
        )
    behind = draft.dense(classes, np.hstack([-np.ones((len(rivals), 1)), np.eye(len(rivals))]))
    # With a wider range than the output's, one step of rounding here would be several there.
    limited = draft.clamp(draft.affine(behind, 1, LOGIT_RANGE), 0, 2 * LOGIT_RANGE)
    best = draft.max_pool(limited.reshaped(1, 1, -1), Window((1, len(rivals))))
    lead = draft.dense(best.reshaped(1, 1), -np.ones((1, 1)))
    return folded(draft, draft.affine(lead, 1, LOGIT_RANGE).tensor)


@torch.no_grad()
def require_same(graph: Graph, batch: torch.Tensor, logits: torch.Tensor, origin: str) -> None:
    """Whatever a reader got wrong shows here, and not on a wearer."""
    found, expected = (each.clamp(-LOGIT_RANGE, LOGIT_RANGE) for each in (graph(batch), logits))
    if not torch.allclose(found, expected, rtol=_TOLERANCE, atol=_TOLERANCE):
        raise InputError(
            f"{origin} cannot be quantized: as a fixed graph its logit differs by up to "
            f"{float((found - expected).abs().max()):.3g}.\nCheck that it gives numbers, and does "
            "not branch on its input, keep a state, mix a batch's windows or draw random numbers."
        )
