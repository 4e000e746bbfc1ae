"""LSL: finding streams, receiving them, judging their stamps, and sending."""
