"""How the monitor agrees with listeners, and they with each other. Read study.py first."""
