"""A guided tour of chest sites: the saved exam, its course, and its screen."""
