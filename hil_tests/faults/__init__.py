"""Faults that a replay injects, and what they cost. docs/bench/faults.md describes each."""
