"""Forecasts and policies, tried on history that they were not learned from."""
