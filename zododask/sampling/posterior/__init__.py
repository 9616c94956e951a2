"""What is sampled: the free parameters and their priors, the sky model, and the state of a chain."""
