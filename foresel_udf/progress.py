"""How far a stage has come. Engines say so here, and the command line draws it on a terminal."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Its records are at the level DEBUG, and have the arguments of `advance`.
LOG = logging.getLogger("foresel.progress")
# Marks a line of progress that a bar makes needless.
AS_TEXT = {"is_progress": True}


def is_watched() -> bool:
    return LOG.isEnabledFor(logging.DEBUG)


def advance(stage: str, done: int, total: int) -> None:
    LOG.debug("%s: %d of %d", stage, done, total)


@contextmanager
def silenced() -> Iterator[None]:
    """For work that the user did not ask for, whose progress and warnings would mislead."""
    with ExitStack() as restored:
        for log in (logging.getLogger("foresel"), LOG):
            restored.callback(setattr, log, "disabled", log.disabled)
            log.disabled = True
        yield
