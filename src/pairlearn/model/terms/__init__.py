"""The terms of a model, one to a file."""
