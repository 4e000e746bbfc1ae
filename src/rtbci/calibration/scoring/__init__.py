"""Held-out figures, and what they come to in words."""
