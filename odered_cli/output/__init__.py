"""What odered writes: tables, reports, plots and checkpoints."""
