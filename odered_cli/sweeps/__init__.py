"""Solving one problem at every point of a grid, on one core, on all of them or on a cluster."""
