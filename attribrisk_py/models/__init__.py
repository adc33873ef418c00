"""Likelihoods, the solver that maximises them under many weight vectors at once, and what they determine."""
