"""Tables for readers, the scorecard, and the reference results, all from finished tidy tables."""
