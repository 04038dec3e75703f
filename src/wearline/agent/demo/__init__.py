"""Simulated gyroscopes that obey the real agent, and a view of them for the terminal."""
