"""Reading matrices from a caller, in our basis or in that of another program."""
