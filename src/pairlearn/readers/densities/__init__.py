"""Readers of films of densities: TIFF stacks, arrays, and tables of time, place and density."""
