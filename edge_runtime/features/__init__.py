"""From samples to the network's input. `front_end` joins the other files."""

# Training takes these from here, and so knows nothing of the wire.
from firmware_bridge.protocol.messages import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, SignalFormat

__all__ = ["MAX_CHANNELS", "MAX_RATE_HZ", "MIN_RATE_HZ", "SignalFormat"]
