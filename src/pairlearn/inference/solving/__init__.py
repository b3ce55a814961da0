"""From normal equations to coefficients: bases, priors' smoothness, and the solvers."""
