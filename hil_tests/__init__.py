"""A bundle and a device in, a verdict out: targets, replay and reports. Needs no torch."""
