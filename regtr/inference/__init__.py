"""`fit(model)`: the posterior of any model. It knows nothing of what the model describes."""
