"""A block of samples, as the amplifier hands it to detection and recording."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Block:
    """Microvolts (instants × inputs). A `first` beyond the last block's end marks a gap.

    A `bridged` block was not measured: it stands in for samples that were lost.
    """

    first: int
    microvolts: NDArray[np.float32]
    bridged: bool = False
    simulated: bool = False

    @property
    def end(self) -> int:
        return self.first + len(self.microvolts)
