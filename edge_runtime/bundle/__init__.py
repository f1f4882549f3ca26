"""The bundle: one file with all that a board needs to detect."""
