"""Least-squares collocation on a window of elements that slides along the orbit. See docs/methods.md."""
