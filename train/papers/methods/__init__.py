"""What the papers' experiments share: a corpus, its windows, splits, a classifier, measures."""
