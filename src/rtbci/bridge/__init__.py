"""BCI2000's SignalSharing, sent on through LSL."""
