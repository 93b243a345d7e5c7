"""The few types that every package shares. Nothing here knows of configs, files or solvers."""
