"""From the user's table to the analysed rows: outcome, weights and sampling units."""
