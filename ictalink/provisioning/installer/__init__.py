"""The board's half of a kit. `install.sh` runs it straight from Ictalink's wheel.

Nothing is installed at that point, so all that it imports must need only the standard library.
"""
