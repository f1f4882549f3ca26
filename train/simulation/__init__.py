"""Seeded, simulated patients. They exercise the tools, and say nothing about real EEG."""
