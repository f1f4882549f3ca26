"""Make an amplifier's inputs from a recording's channels."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.montage import electrodes, find_channel


def mixing(inputs: Sequence[str], labels: Sequence[str]) -> NDArray[np.float64]:
    """Weights (inputs × channels). Raises ValueError, with words that follow the file's name.

    Bipolar channels give electrodes by least squares, against the mean of the electrodes that they
    link. So a difference between two groups that no channel links is not the real one.
    """
    pairs = [electrodes(label) for label in labels]
    nodes = list(dict.fromkeys(name for pair in pairs for name in pair))
    links = np.array([[(n == a) - (n == b) for n in nodes] for a, b in pairs], np.float64)
    potentials = dict(zip(nodes, np.linalg.pinv(links, rcond=1e-9), strict=True))
    references = [electrodes(name)[1] for name in inputs]
    weights, missing = np.zeros((len(inputs), len(labels))), []
    for row, name in zip(weights, inputs, strict=True):
        electrode, reference = electrodes(name)
        common = reference not in nodes and (not reference or references.count(reference) > 1)
        if recipe := find_channel(name, labels):
            for column, sign in recipe:
                row[column] += sign
        elif electrode in nodes and (common or reference in nodes):
            row += potentials[electrode] - potentials.get(reference, 0)
            if not common and not np.isclose((row @ links)[nodes.index(electrode)], 1):
                missing.append(name)
        else:
            missing.append(name)
    if missing:
        raise ValueError(f"cannot give {', '.join(missing)} (it has {', '.join(labels)})")
    return weights
