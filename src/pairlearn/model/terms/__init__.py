"""The terms of a model, one to a file. Importing a term lets a saved estimate name it."""
