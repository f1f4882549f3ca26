"""Run an evaluation: each fold from training to int8 decisions, on a Dask cluster."""
