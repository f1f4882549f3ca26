"""Frames, messages, compression and signatures. Pure: nothing here opens a port."""
