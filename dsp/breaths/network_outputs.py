"""The breath network's outputs, by column. Most are about the step `LOOKAHEAD_STEPS` ago."""

ONSET = 0  # logit: an inspiration starts here
INSPIRATION = 1  # logit
PERIOD = 2  # log of the breath's length in seconds
FRESH = 3  # logit, about the newest step: a breath began within the last second
AGE = 4  # if so, how many seconds ago
PROGRESS = 5  # the first of PROGRESS_BINS logits: how far through the breath
PROGRESS_BINS = 12

LOOKAHEAD_STEPS = 10  # 0.7 s
