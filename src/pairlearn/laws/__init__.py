"""Laws with a few parameters, fitted to the normal equations of the pair force."""
