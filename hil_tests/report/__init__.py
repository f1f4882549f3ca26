"""The outcome of a replay, as report.json and report.html."""
