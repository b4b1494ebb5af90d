"""A posteriori checks of a trajectory. Inside this package, times and derivatives are those of the `System`."""
