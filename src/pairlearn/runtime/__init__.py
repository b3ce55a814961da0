"""Compiling, threads, progress and atomic writes: no science."""
