"""The data as the methods see it, and the polynomials that it determines."""
