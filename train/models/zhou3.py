"""Zhou et al. 2018 with the paper's three classes: a sigmoid output for each of stages.OUTPUTS.

Only the ictal one reaches the alarm rule. The preictal one is a research result in the report.
"""

from dataclasses import replace
from functools import partial

from ictalink_train.models import zhou

MODEL = replace(zhou.MODEL, build=partial(zhou.build, classes=3), preictal_s=1800)
