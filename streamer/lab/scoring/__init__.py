"""`lab score`: how a detector does against labels."""
