"""Embedded Runge-Kutta steps: the paper's iteration, plain ODEs and delay equations with a history."""
