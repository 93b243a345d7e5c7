"""What is learned from a solve: the noise level, prior and posterior, bands, resolution, validation."""
