"""All that a port to another platform needs of a bundle, and test vectors to prove it."""
