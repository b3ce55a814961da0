"""Hidden kinds of particle: what each track shows of itself, and a mixture model of that."""
