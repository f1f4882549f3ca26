"""Offline install kits: built on the host by `ictalink provision`, installed on a board."""
