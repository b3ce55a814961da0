"""The choices that precede assembly. Each pilot fit revises the design, until none asks to.

A `revise_` function returns the very design that it was given, or a better one.
"""
