"""The simulated person, amplifier and tasks."""
