"""Runs the pipeline: monitor.py on blocks of samples, and files.py on a whole file."""
