"""One decoder for each kind of file. base.py says what they have in common, and choose.py picks one."""
