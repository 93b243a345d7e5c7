"""Forward maps, their Jacobians, and the metrics that measure unknowns."""
