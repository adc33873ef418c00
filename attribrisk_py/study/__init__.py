"""From the user's data to the analysed rows: outcome, weights and sampling units."""
