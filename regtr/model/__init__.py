"""What is believed before the data, as small immutable parts. docs/bayes.md has the formulas."""
