"""The live loop, and its outputs other than the dashboard."""
