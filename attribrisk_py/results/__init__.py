"""What a computation returns, and how it is shown."""
