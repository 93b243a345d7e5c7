"""The anomaly of one density interface."""
