"""What a spec may say: its tables, their keys, and the kinds of value."""
