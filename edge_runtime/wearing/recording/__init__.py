"""Continuous EDF+ on the board, through power cuts and full disks."""

from edge_runtime.wearing.recording.recorder import Recorder

__all__ = ["Recorder"]
