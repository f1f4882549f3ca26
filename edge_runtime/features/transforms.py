"""The table of transforms from a window of microvolts to a frame (rows × columns × planes)."""

from edge_runtime.features.plots import Page, Stack
from edge_runtime.features.raw import Raw
from edge_runtime.features.rhythms import Rhythms
from edge_runtime.features.spectra import Bands, BandStft, Fft

Spectrum = Fft | BandStft | Bands
"""These give each channel a row, which the other channels do not affect."""

Transform = Spectrum | Raw | Rhythms | Page | Stack


def frame_shape(transform: Transform, channels: int) -> tuple[int, int, int]:
    if isinstance(transform, Spectrum | Raw | Rhythms):
        return channels, transform.columns, transform.planes
    return transform.rows, transform.columns, channels if isinstance(transform, Stack) else 1
