"""Speed, memory and accuracy against the peers. Run `python -m benchmarks` from the project root."""
