"""Finding the optimum: starting values, BFGS, curvature and further starts."""
