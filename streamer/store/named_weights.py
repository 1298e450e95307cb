"""How results, recordings and calibrations name the weights that a user fitted."""

from dataclasses import dataclass, field

_SHOWN_DIGITS = 8


@dataclass(frozen=True)
class NamedWeights:
    name: str = field(compare=False)  # of their file, which may have been renamed since
    digest: str

    def __str__(self) -> str:
        return with_digest(self.name, self.digest)

    def fields(self) -> dict[str, str]:
        return {"name": self.name, "digest": self.digest}


def with_digest(name: str, digest: str | None) -> str:
    """Two files may have one name, so a person is also shown the start of the digest."""
    return f"{name} ({digest[:_SHOWN_DIGITS]})" if digest else name


def weights_in_words(named: NamedWeights | None) -> str:
    return f"the weights {named}" if named else "the shipped weights"
