"""The equations of a film of densities. `equations.py` states the method."""
