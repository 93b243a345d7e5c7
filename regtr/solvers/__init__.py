"""The local model, the methods that question it, the stopping rules, and the one loop."""
