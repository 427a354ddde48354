"""Holding sites out, to learn how well a fit predicts: where, how, and what follows from it."""
