"""Blackrock: NSx signal and NEV events."""
