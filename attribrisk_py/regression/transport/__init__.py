"""A fitted model's questions, asked of a `Sample` from another population."""
