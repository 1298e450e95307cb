"""What only a program calls: `analyze`, `load` and `Exam`. `Monitor` is in analysis/."""
