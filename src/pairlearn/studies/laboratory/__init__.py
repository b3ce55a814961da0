"""Experiments as they really are, simulated with a known answer, and fitted with no options."""
