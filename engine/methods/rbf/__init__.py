"""The global fit, with a centre at every site. The other methods build on its direct form."""

from engine.methods.rbf.direct import DirectRbf, Expansion

__all__ = ["DirectRbf", "Expansion"]
