"""How often each heuristic warns on random, correct analyses."""
