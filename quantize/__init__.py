"""A checkpoint in, a bundle out: QAT, one integer graph, and two files checked against it."""
