"""One density interface under a profile or a map."""
