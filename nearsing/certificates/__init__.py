"""The witness, and upper and lower bounds that trust no solver. Internal."""
