"""What is said of a fitted model: its facts, and the summary, table and methods paragraph written from them."""
