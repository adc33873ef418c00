"""What the values in a column mean, so that a study is the same in every format."""
