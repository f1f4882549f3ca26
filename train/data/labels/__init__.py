"""Where the seizures are: one file for each format of labels."""
