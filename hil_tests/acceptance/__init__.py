"""The pytest plugin, and a ready suite for any device: `pytest --pyargs hil_tests`."""
