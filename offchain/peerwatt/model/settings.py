"""The tables of a settings file, checked key by key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo

from peerwatt.model.errors import InputError, suggest
from peerwatt.model.units import MAX_PRICE, PRICE_UNIT


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / path.expanduser()


File = Annotated[Path, Field(strict=False), AfterValidator(_beside_the_file)]
"""A relative path starts from the folder of the settings file."""
Price = Annotated[float, Field(ge=-(MAX_PRICE // PRICE_UNIT), le=MAX_PRICE // PRICE_UNIT)]
Share = Annotated[float, Field(ge=0, le=1)]


class Settings(BaseModel):
    """One table. A key's `description` is shown by `peerwatt init` and in the help of its flag.

    Attributes:
        table: Its name in the file.
        flags: The command-line flags that set its keys, as in `{"--feeder": "file"}`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)
    table: ClassVar[str] = ""
    flags: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def types_of(cls, key: str) -> list[Any]:
        """Return the key's annotation and all that is nested in it; nothing for an unknown key."""
        kinds = [cls.model_fields[key].annotation] if key in cls.model_fields else []
        for kind in kinds:
            kinds += get_args(kind)
        return kinds

    @classmethod
    def read(cls, values: Any, folder: Path = Path()) -> Self:
        """Check what a file holds. An error names the first wrong key."""
        try:
            return cls.model_validate(values, context={"folder": folder})
        except ValidationError as error:
            raise InputError(_explain(cls, error.errors()[0])) from None


def _explain(settings: type[Settings], problem: Mapping[str, Any]) -> str:
    place = [part + 1 if isinstance(part, int) else part for part in problem["loc"]]
    key = ".".join(str(part) for part in (settings.table, *place) if part != "")
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{key}'; {suggest(str(place[-1]), _keys_at(settings, problem['loc'][:-1]))}"
    if problem["type"] == "missing":
        return f"the key '{key}' is missing; add it"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".removeprefix(": ")
    wanted = "it should be a table" if problem["type"] == "model_type" else problem["msg"]
    wanted = wanted.replace("Input should", "it should").replace("is not a valid path for", "should be a")
    if isinstance(problem["input"], str) and problem["type"] in ("int_type", "float_type", "bool_type"):
        wanted += ", written without quotes"
    return f"'{key}' is {str(problem['input'])[:60]!r}; {wanted[0].lower()}{wanted[1:]}"


def _keys_at(settings: type[Settings], place: tuple[str | int, ...]) -> list[str]:
    fields = {field.alias or name: field for name, field in settings.model_fields.items()}
    names = [part for part in place if isinstance(part, str)]
    if not names:
        return list(fields)
    kind = fields[names[0]].annotation
    inner = next(k for k in (kind, *get_args(kind)) if isinstance(k, type) and issubclass(k, Settings))
    return _keys_at(inner, tuple(names[1:]))
