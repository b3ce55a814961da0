"""The checks of a fit to a film of densities."""
