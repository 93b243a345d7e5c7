"""The linearization at an iterate, which answers every method's question."""
