"""What one check of a file found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """`passed` is None if the file cannot tell. `doubt` says what may be wrong if the check fails."""

    subject: str
    text: str
    passed: bool | None = None
    doubt: str = ""

    @property
    def failed(self) -> bool:
        return self.passed is not None and not self.passed

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}." + (f" {self.doubt}" if self.failed else "")


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"
