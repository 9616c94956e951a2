"""The Gibbs chain: its burn-in, its choice of precision, and the loop over the registered steps."""
