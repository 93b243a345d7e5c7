"""Fast sums of any kernel: its expansion, the convolutions, and a file for each geometry."""
