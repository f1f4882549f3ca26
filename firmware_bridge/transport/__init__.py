"""Serial ports and ptys, and the link that carries frames over them."""

# Here, so that the commands can name it where pyserial is not installed yet.
DEFAULT_BAUD = 921600
