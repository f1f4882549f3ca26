"""Labelled recordings in, a checkpoint out: readers, splits, models, fitting and scoring."""
