"""Crowds that are seen in part, or only as a density: the open problem of the paper's Section 6."""
