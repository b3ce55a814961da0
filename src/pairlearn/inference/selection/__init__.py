"""From a sample to a plan: the candidates, pilot fits, and the one rule that chooses."""
