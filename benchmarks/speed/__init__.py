"""Time and memory of the commands."""
