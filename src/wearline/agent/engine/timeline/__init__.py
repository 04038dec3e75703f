"""Which life a message belongs to, and at what age. Nothing here knows of wear."""
