"""Time-dependent terms: their functions and splines, as piecewise polynomials."""
