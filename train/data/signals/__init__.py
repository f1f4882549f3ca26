"""The formats that hold samples. `signal_file` is their one front."""
