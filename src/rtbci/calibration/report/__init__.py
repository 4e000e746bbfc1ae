"""The HTML report of a calibration or an evaluation."""
