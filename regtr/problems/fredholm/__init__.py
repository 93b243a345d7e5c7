"""The integral equation ∫ k(t, s, x(s)) ds = y(t)."""
