"""The work, cost and spares to expect in a coming period. Start at ``plan.py``."""
