"""The Gibbs sampler: from a run file, through the steps of each iteration, to a chain store."""
