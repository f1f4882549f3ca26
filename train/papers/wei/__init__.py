"""Wei et al. 2018: a 3D CNN on stacked images of the channels."""
