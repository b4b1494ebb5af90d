"""A referee that needs no list of answers: it disguises problems whose solutions are known, and judges odered's.

`python -m benchmarks.referee --help` says how to run it, and docs/referee.md what it covers.
"""
