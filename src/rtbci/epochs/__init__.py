"""The per-trial stages that run live."""
