"""The release, in a module of its own so that reading it loads nothing."""

__version__ = "0.3.1"
