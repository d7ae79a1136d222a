"""Time evolution, carried out by the compiled steppers."""
