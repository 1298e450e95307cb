"""Plain samples, as bytes or as printed numbers. Streams and files are read by the same code."""
