"""Sends batches while it breaks the service, and then checks every answer. See `python -m tests.chaos --help`."""
