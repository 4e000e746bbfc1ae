"""Whole sessions, usable from Python. They print nothing, and report through callbacks."""
