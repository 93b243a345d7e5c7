"""How data scatter about their prediction. Each offers the Gaussian that stands in for it near a fit."""
