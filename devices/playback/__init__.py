"""Where sound goes to: an output that is played from a process of its own."""
