"""Whether a breath crackles or wheezes, from its own sound and nothing else."""
