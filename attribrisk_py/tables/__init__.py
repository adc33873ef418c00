"""Methods that start from counts or published figures."""
