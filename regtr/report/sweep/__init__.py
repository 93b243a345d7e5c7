"""The page of a sweep, with its figures and tables."""
