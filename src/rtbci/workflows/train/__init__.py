"""Cued training: record, calibrate, then decode."""
