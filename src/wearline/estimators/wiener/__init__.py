"""The Wiener wear model (equations.py), its particle EM, and the life that it implies."""
