"""A network of the user's own: its front-end file, and its torch code as a model."""
