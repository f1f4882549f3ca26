"""EDF and BDF, with their + forms."""
