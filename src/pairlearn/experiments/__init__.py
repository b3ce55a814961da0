"""The numerical experiments of the workflow. Each returns a tidy table."""
