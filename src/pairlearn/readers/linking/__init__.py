"""From the rows that a reader found to timed trajectories, alike for every format."""
