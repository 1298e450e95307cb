"""What breaths add up to: medians, the verdict, and change. Numbers, and no words."""
