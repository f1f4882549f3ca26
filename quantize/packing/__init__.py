"""Make a bundle of a model file that was trained elsewhere."""
