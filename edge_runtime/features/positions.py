"""Where each electrode sits on the head."""

# Seen from above with the nose up, and the ears at x = -1 and 1: the 10-20 system, with the
# electrodes of the 10-10 system that CHB-MIT uses.
_PAIRS = {
    ("FP1", "FP2"): (0.31, 0.95),
    ("F7", "F8"): (0.81, 0.59),
    ("F3", "F4"): (0.4, 0.5),
    ("FT9", "FT10"): (1.15, 0.35),
    ("T7", "T8"): (1, 0),
    ("C3", "C4"): (0.5, 0),
    ("P7", "P8"): (0.81, -0.59),
    ("P3", "P4"): (0.4, -0.5),
    ("O1", "O2"): (0.31, -0.95),
}
POSITIONS: dict[str, tuple[float, float]] = {
    **{left: (-x, y) for (left, _), (x, y) in _PAIRS.items()},
    **{right: (x, y) for (_, right), (x, y) in _PAIRS.items()},
    **{"FZ": (0, 0.5), "CZ": (0, 0), "PZ": (0, -0.5)},
}
