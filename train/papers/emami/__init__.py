"""Emami et al. 2019: a CNN on plots of the EEG."""
