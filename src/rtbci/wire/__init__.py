"""ZeroMQ: the messages, and who sends and may receive them."""
