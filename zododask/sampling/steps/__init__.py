"""The steps of a Gibbs iteration."""
