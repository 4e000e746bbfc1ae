"""The same work on many people's recordings."""
