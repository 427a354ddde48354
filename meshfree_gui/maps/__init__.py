"""Maps of a surface, drawn by the same code for the window and for a sheet of paper."""
