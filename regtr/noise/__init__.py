"""What the values show of their own noise before any fit: its level, spikes and jumps."""
