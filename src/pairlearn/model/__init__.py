"""Kernels, systems and trajectories: plain data and formulas."""
