"""A whole run: the answer and its reference pass, the rows, the error estimate and the report."""
