"""Trajectory files in, estimates and tables out."""
