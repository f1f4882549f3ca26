"""Samples as text: a row for each instant, and a column for each channel."""
