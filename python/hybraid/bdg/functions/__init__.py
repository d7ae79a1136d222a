"""From one function that returns H(t) to the entries and curves that the core takes."""
