"""From a spec file, a dictionary or a function to a validated study. Nothing here is public."""

__all__: list[str] = []
