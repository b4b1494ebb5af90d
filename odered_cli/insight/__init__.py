"""Understanding a problem without integrating it: its reduction as a series, and its modes."""
