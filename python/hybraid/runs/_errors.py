"""What can go wrong with a study as a whole, as opposed to one of its points."""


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


class OutputError(ValueError):
    """An output is in the way: another study's, damaged, or in use by another process."""


class ExecutorError(RuntimeError):
    """The workers cannot go on. The same call resumes from the checkpoint."""

    @classmethod
    def caused_by(cls, error: BaseException) -> "ExecutorError":
        return cls(f"the workers cannot go on: {one_line(error)}")


def one_line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":")[:300]
