"""A checkpoint in, a bundle out: QAT, one integer graph, and two files checked against it."""

MAX_LOSS = 0.02
"""The balanced accuracy that a bundle may lose against its float network, unless the user says."""
