"""From the user's statsmodels fit to ours, and from ours to a statsmodels results object."""
