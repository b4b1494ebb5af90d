"""The numerical methods. They know nothing of YAML, sympy or click."""
