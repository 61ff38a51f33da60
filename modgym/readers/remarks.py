"""What a reader has to say about an input that it accepts."""

import logging
from dataclasses import dataclass, field


@dataclass
class Remarks:
    """`notes` say what was assumed or left out. `warnings` say what is probably wrong, and give the cure."""

    name: str
    """The input, as messages call it."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def log(self) -> None:
        """Write the notes to the log as one line, and each warning as a line of its own."""
        log = logging.getLogger("modgym")
        if self.notes:
            log.info("%s: %s.", self.name, "; ".join(self.notes))
        for warning in self.warnings:
            log.warning("%s: %s", self.name, warning)
