"""A problem as a `Model` for `bayes`, and what the posterior says, in the problem's words."""
