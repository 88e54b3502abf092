"""The runner, its storage and its live page, under load and faults."""
