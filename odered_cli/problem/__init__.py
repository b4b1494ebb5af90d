"""Text to a validated problem. Imports neither sympy nor NumPy."""
