"""Euler-Maruyama and its random streams."""
