"""What goes to disk: documents, and recordings that survive a crash."""
