"""Many files at once: who does the work, and the results folder with its tables. Read run.py first."""
