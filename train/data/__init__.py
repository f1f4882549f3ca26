"""Recordings and their labels on disk. Needs only the base install."""
