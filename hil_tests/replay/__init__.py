"""Play recordings to a device, and keep what it decided and what that cost."""
