"""What the breath network says of each step, and how long it may listen first."""

ONSET = 0  # logit: an inspiration starts here
INSPIRATION = 1  # logit
BREATHING = 2  # logit: breathing can be heard around now
NOISE = 3  # logit: another sound drowns it
PERIOD = 4  # log of the breath's length in seconds
PROGRESS = 5  # the first of PROGRESS_BINS logits: how far through the breath
PROGRESS_BINS = 12

LOOKAHEAD_STEPS = 10  # 0.7 s
