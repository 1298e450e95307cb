"""The experiments of the papers, rebuilt on labelled recordings."""
