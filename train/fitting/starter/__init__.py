"""The starter, a detector for a stranger, and the personal models that begin from it."""
