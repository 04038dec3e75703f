"""The status page and its JSON routes: read-only, and complete without a network."""
