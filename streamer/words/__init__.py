"""What the user reads: summaries, tables, and names made safe to show."""
