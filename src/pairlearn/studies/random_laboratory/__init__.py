"""Experiments drawn at random, with several faults at once, and the fits that they get."""
