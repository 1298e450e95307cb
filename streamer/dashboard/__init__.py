"""The terminal dashboard: `view` remembers, `panels` draws on a `canvas`, and `app` shows it."""
