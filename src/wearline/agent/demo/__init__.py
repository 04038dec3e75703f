"""A simulated plant that obeys the real agent, and a view of it for the terminal."""
