"""Adaptive quadrature, and the integrals of constants that it gives while a problem is read."""
