"""The number of this release. The package's metadata is read from here."""

__version__ = "1.0.0"
