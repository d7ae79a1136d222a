"""Why a spec is refused."""


class SpecError(ValueError):
    """A spec cannot be used. The message names the file and the key."""

    def __init__(self, source: str, key: str, problem: str) -> None:
        super().__init__(source, key, problem)
        self.source, self.key, self.problem = source, key, problem

    def __str__(self) -> str:
        return ": ".join(
            part for part in (self.source, self.key[:200], self.problem[:1000]) if part
        )


class LimitError(SpecError):
    """A spec asks for more than the stated limits or the free memory allow."""
