"""Bytes on a wire: frames, messages, ports, and the host side of the protocol."""
