"""All that runs on the board: front end, engines, alarm rule, bundle and the device program."""

# The folders above this one take these from here, and so know nothing of the wire.
from firmware_bridge.errors import CheckError, InputError

__all__ = ["CheckError", "InputError"]
