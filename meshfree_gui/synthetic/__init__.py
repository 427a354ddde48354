"""Made-up data, whose true function is known."""
