"""What is said of a burden: its facts, and the summary, table and methods paragraph written from them."""
