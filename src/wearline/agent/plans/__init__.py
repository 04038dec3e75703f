"""Plan files: reading them, solving them with policies.planning, and showing the answers."""
