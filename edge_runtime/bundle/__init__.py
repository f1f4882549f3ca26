"""The bundle: one file with all that a board needs to detect."""

COHORT = "cohort"
"""Stands for the patient of a model that was trained on several. It suits any wearer."""
