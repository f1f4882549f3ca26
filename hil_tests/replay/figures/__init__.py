"""The sections of a replay's report.json, worked out from its results."""
