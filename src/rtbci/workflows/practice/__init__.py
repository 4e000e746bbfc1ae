"""Practice with feedback: the decoder drives a task, and the person sees what it does."""
