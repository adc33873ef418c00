"""What every kind of result shares: its public methods, the questions behind them, and its facts."""

from attribrisk_py.results import old_pickles

old_pickles.register()
