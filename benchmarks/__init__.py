"""Speed, memory and coverage studies. Run them with `make bench` and `make coverage-study`."""
