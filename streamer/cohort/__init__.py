"""Many files at once: which output each gets, who does the work, and the summary table."""
