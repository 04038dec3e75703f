"""The SQLite database that holds everything the agent must not forget."""
