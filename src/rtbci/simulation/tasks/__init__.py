"""The task of each published analysis, simulated with a known truth. One module per task."""
