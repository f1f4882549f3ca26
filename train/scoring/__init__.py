"""Set alarms against labels, give intervals, and calibrate the alarm rule. Needs no torch."""
