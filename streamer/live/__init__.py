"""The live loop: warming up, analysing, printing lines, and ending."""
