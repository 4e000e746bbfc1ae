"""From an earlier model and a short recording of today to a new model."""
