"""The settings that the engine and the readers work by. ``config`` loads them from a file."""
