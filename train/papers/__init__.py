"""Four papers' experiments, by their own protocols. See docs/detector/papers.md."""
