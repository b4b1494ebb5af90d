"""Turning a model's straight-line code and the solvers' kernels into NumPy calls or machine code."""
