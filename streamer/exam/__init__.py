"""A guided tour of chest sites: its sound, its state machine, and its screen."""
