"""The host's half of a kit: gather the wheels and write the folder."""
