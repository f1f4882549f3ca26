"""The label files of public data sets, with one file for each."""
