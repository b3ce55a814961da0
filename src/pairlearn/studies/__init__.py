"""What the workflow measures with the library. Nothing in the library imports this."""
