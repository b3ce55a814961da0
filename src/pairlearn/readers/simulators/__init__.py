"""The trajectory files of simulation programs."""
