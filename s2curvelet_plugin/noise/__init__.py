"""The noise of a map: as it is stated or estimated, and the sky's spectrum beneath it."""
