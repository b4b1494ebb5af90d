"""Regular order reductions of singular differential and delay equations."""
