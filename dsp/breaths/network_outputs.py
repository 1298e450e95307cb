"""The breath network's outputs, by column. Most are about the step `LOOKAHEAD_STEPS` ago."""

ONSET = 0  # logit: an inspiration starts here
INSPIRATION = 1  # logit
BREATHING = 2  # logit: breathing can be heard around now
NOISE = 3  # logit: another sound drowns it
PERIOD = 4  # log of the breath's length in seconds
LUNG = 5  # logit: this may be a chest. This one is about the newest step.
FRESH = 6  # logit, about the newest step too: a breath began within the last second
AGE = 7  # if so, how many seconds ago
PROGRESS = 8  # the first of PROGRESS_BINS logits: how far through the breath
PROGRESS_BINS = 12

LOOKAHEAD_STEPS = 10  # 0.7 s
