"""What a run file says about the data model: priors, and the sections that several steps share."""
