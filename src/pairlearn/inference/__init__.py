"""Bases, normal equations, solvers and the estimate."""
