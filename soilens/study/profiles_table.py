"""The ``[profiles]`` table. Besides its own keys it takes those of a layer, each of which may name a column."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, create_model, model_validator

from soilens.errors import ParameterError
from soilens.schema.files import FileTable
from soilens.schema.table import Table, declared
from soilens.study.layers import LayerTable

OWN_DEPTH = "profiles.depth"
"""The attribute that has the depth of each site's profile."""
LAYER_KEYS = tuple(name for name in LayerTable.model_fields if name != "top")


class NamedColumn(Table):
    """A column of the table of horizons, whose numbers are in ``unit``. It may be written as just its name."""

    column: str = declared("The name of a column in the table of horizons.")
    unit: str | None = declared(
        "The unit of that column's numbers.", default=None, otherwise="the file's, or else the key's"
    )


def _bare_name(written: Any) -> Any:
    if isinstance(written, str):
        return {"column": written}
    if written is not None and not isinstance(written, Mapping | NamedColumn):
        raise ValueError(f'must name a column, as "depth" or {{ column = "depth", unit = "mm" }}, not {written!r}')
    return written


def _with_layer_keys(table: type["ProfilesTable"]) -> type["ProfilesTable"]:
    # What such a key means is known only with the file's columns, so it is validated with each horizon's layer.
    keys: dict[str, Any] = dict.fromkeys(LAYER_KEYS, (Any, None))
    return create_model(table.__name__, __base__=table, __module__=__name__, __doc__=table.__doc__, **keys)


@_with_layer_keys
class ProfilesTable(FileTable):
    """``[profiles]``: a file with a row for each horizon.

    ``map`` is the attribute of the sites that has their profile's ``code``. Without it, the file is one profile.
    """

    map: str | None = declared(
        "The map or attribute that has the code of each site's profile. Without it, the table must be one profile.",
        default=None,
    )
    code: str | None = declared(
        "The column of the profiles' codes. Codes match as text, or else as numbers, so that `007` is a map's 7.",
        default=None,
        otherwise='`"code"`',
    )
    top: Annotated[NamedColumn | None, BeforeValidator(_bare_name)] = declared(
        "The column of the depths at which the horizons begin. Either this or `bottom` is enough.",
        default=None,
        otherwise='`"top"`',
    )
    bottom: Annotated[NamedColumn | None, BeforeValidator(_bare_name)] = declared(
        "The column of the depths at which the horizons end. Without it, `column.depth` is needed.",
        default=None,
        otherwise='`"bottom"`',
    )

    @model_validator(mode="after")
    def _has_a_soil(self) -> Self:
        if not self.given(*LAYER_KEYS):
            raise ParameterError("sand", "is missing; name the columns of sand and clay, or of other keys of a layer")
        return self

    def attributes(self) -> list[str]:
        """The attributes of the sites that its keys use as numbers."""
        return list(_attributes_in(self.given(*LAYER_KEYS)))


def _attributes_in(written: Mapping[str, Any]) -> Iterator[str]:
    for key, value in written.items():
        if isinstance(value, Mapping):
            yield from _attributes_in(value)
        elif key == "attribute" and isinstance(value, str):
            yield value
