"""Hyperparameters, from the evidence of a linearized model."""
