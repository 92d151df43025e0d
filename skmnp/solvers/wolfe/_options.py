"""Wolfe's own settings."""

from dataclasses import dataclass

from skmnp.solvers._budget import DEFAULT_MAX_MEMORY, check_bytes

UPDATES = ("inverse", "recompute")


@dataclass(frozen=True)
class Options:
    """Wolfe's own settings. `signs_only` asks for the minimizers, not for the norm point."""

    signs_only: bool
    update: str = "inverse"
    split: bool = True
    certificate: bool = False
    max_memory: float = DEFAULT_MAX_MEMORY

    def __post_init__(self) -> None:
        if not (isinstance(self.update, str) and self.update in UPDATES):
            raise ValueError(f"update is {self.update!r}; choose one of {UPDATES}.")
        check_bytes(self.max_memory)

    def special(self) -> list[str]:
        """Name the settings that no other engine can honour."""
        used = {
            'update="recompute"': self.update == "recompute",
            "split=False": not self.split,
            "certificate=True": self.certificate,
        }
        return [name for name, is_used in used.items() if is_used]
