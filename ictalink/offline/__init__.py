"""A finished bundle on this machine, with no device and no torch: run, tuned or exported."""
