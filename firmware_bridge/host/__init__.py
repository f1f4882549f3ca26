"""The host's side of the protocol: finding devices, asking them, and streaming to them."""
