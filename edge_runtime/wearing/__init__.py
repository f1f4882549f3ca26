"""The device as a patient wears it: an amplifier in; recordings, alerts and a page out.

A board's clock may jump, or start in 1970. So nothing is ordered by it. Each start of the program
is a numbered *run*, and a moment is `at_s`: seconds into the run, on the amplifier's sample count.
"""
