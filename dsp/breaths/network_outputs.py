"""What the breath network says of each step, and how long it may listen first."""

ONSET = 0  # logit: an inspiration starts here
INSPIRATION = 1  # logit
BREATHING = 2  # logit: breathing can be heard around now
NOISE = 3  # logit: another sound drowns it
PERIOD = 4  # log of the breath's length in seconds
LUNG = 5  # logit: this may be a chest. It is of the present, and listens no further ahead.
FRESH = 6  # logit, of the present too: a breath began within the last second
AGE = 7  # if so, how many seconds ago
PROGRESS = 8  # the first of PROGRESS_BINS logits: how far through the breath
PROGRESS_BINS = 12

LOOKAHEAD_STEPS = 10  # 0.7 s
