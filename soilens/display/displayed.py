"""The base of every result that prints and displays as tables."""

from soilens.display.blocks import Block
from soilens.display.notebook import as_html
from soilens.display.terminal import as_text


class Displayed:
    """A result that describes itself as blocks. A dataclass must say ``repr=False`` to keep this display.

    Its ``repr`` is what a command prints. Its ``str`` is the same with each sentence on one line, to be searched.
    """

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def __str__(self) -> str:
        return as_text(self._blocks(), wrap=False)

    def _repr_html_(self) -> str:
        return as_html(self._blocks())
