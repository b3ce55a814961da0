"""From tracks to an estimate, by way of equations, solving, noise and selection."""
