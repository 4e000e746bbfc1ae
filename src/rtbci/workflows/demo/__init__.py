"""The demo: the whole chain on the simulator."""
