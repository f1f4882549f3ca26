"""Changing a device's bundle safely: slots, uploads, trust and failover."""
