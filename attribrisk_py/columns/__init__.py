"""What every layer needs to know about columns: their dtypes, dates and labels, and which rows are alike."""
