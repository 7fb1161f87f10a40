"""The base of every declaration: validated, immutable, and the same in files and in Python."""

from __future__ import annotations

import copy
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from bioecon_opt.core.dotted import composed, join_key, split_key
from bioecon_opt.core.frozen import freeze, plain
from bioecon_opt.core.help import parameters, with_keys_described
from bioecon_opt.core.labels import Labelled, from_table, is_table
from bioecon_opt.core.notes import read_notes, stored_note
from bioecon_opt.core.notices import Notice
from bioecon_opt.core.shapes import shaped
from bioecon_opt.errors import InputError, suggest

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

PYTHON_FUNCTION = "<Python function>"
"""Stands in a stored scenario where a function stood."""


def number(value: object, infinite: bool = False) -> float:
    """A real number; text, true and false, and NaN are refused."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"give a number, not {repr(value)[:60]}.")
    real: Any = value
    if value != value or (abs(real) > 1e300 and not (infinite and value in (math.inf, -math.inf))):
        raise InputError(f"give a finite number, not {str(value)[:20]}.")
    return float(value)


def _whole(value: Any) -> int:
    if not number(value).is_integer():
        raise InputError(f"give a whole number, not {value}.")
    return int(value)


Number = Annotated[float, BeforeValidator(lambda value: number(value))]
Whole = Annotated[int, BeforeValidator(_whole)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
Notes = Annotated[tuple[str, ...], PlainValidator(read_notes)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


def key(default: Any, description: str, **limits: Any) -> Any:
    """A scenario key; `...` marks a required one. The description becomes the reference page."""
    return Field(default, description=description, **limits)


def _place(parts: list[str]) -> str:
    """Under [choose] and the like, a part is a dotted key itself."""
    return ".".join(parts) if parts and parts[0] in ("choose", "uncertain", "values") else join_key(*parts)


def explained(error: ValidationError) -> InputError:
    problems = []
    for item in error.errors():
        where = _place([str(part) for part in item["loc"]])
        cause = item.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            problems.append(cause.under(where))
        elif item["type"] == "missing":
            problems.append(InputError("this key is missing. Add it.", where))
        elif item["type"] in ("model_type", "dict_type"):
            problems.append(InputError(f"give a table of keys, not {repr(item['input'])[:60]}.", where))
        elif item["type"] == "too_short" and len(item["input"]):
            continue  # an echo of an entry that failed
        elif item["type"] in ("too_long", "too_short"):
            context = item["ctx"]
            limit = (
                f"at most {context['max_length']}" if "max_length" in context else f"at least {context['min_length']}"
            )
            problems.append(InputError(f"there are {len(item['input'])} of them. Give {limit}.", where))
        else:
            rule = item["msg"].replace("Input should", "should").replace("tuple", "list")
            problems.append(InputError(f"{rule}; it is {repr(item['input'])[:60]}.", where))
    first, *others = problems
    return InputError("\n".join([first.message, *map(str, others[:4])]), first.key)


@contextmanager
def under(table: str) -> Iterator[None]:
    """Puts `table` before the key of any input error."""
    try:
        yield
    except InputError as error:
        raise error.under(table) from None


class _Explaining(ModelMetaclass):
    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        if args:
            raise InputError(f"{cls.__name__} takes its keys by name, as key=value.")
        try:
            return super().__call__(**kwargs)
        except ValidationError as error:
            raise explained(error) from None

    def __dir__(cls) -> list[str]:
        # Without pydantic's own members, which would bury ours in help().
        theirs = {*dir(BaseModel), "__annotations__", "__class_vars__", "__private_attributes__", "__signature__"}
        return [name for name in super().__dir__() if name not in theirs and not name.startswith("__pydantic")]

    @property
    def __signature__(cls) -> inspect.Signature:
        return inspect.Signature(parameters(cls.model_fields))  # type: ignore[attr-defined]

    @__signature__.setter
    def __signature__(cls, _: object) -> None:
        """Pydantic's own would come only once the class is first used."""


class Spec(BaseModel, metaclass=_Explaining):
    """A table of keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: object) -> None:
        cls.__doc__ = with_keys_described(cls.__doc__, cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        for name in data:
            if name not in cls.model_fields:
                raise InputError(f"unknown key. {suggest(name, cls.model_fields)}", str(name))
        fields = cls.model_fields
        return {name: shaped(value, fields[name].annotation) for name, value in data.items() if value is not None}

    def model_post_init(self, context: object, /) -> None:
        for name in type(self).model_fields:
            if isinstance(self.__dict__[name], dict):
                self.__dict__[name] = freeze(self.__dict__[name])

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some dotted keys changed. None removes a key."""
        changes = {quoted_key(self, str(name)): value for name, value in changes.items()}
        return type(self)(**changed(self._opened(self._declared(), changes), changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Unlike pydantic's own, this checks the new keys and derives everything from them afresh."""
        return type(self)(**self._opened(self._declared(), update or {}) | dict(update or {}))

    # Subclasses override these three. Their members are public for good, so other code calls the functions below.

    def _declared(self) -> dict[str, Any]:
        return dict(to_data(self))

    def _opened(self, data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        return dict(data)

    def _standalone(self, data: Mapping[str, Any], changes: Iterable[str] = ()) -> dict[str, Any]:
        return dict(data)


Table = TypeVar("Table", bound=Spec)


def declared_keys(table: Spec) -> dict[str, Any]:
    """The keys as they were given, before anything was read or inferred."""
    return table._declared()


def opened_for(table: Spec, data: Mapping[str, object], changes: Mapping[str, object]) -> dict[str, Any]:
    """The table's declared `data`, made ready for these changes."""
    return table._opened(data, changes)


def standalone(table: Spec, data: Mapping[str, object], changes: Iterable[str] = ()) -> dict[str, Any]:
    """The declared `data` with values in place of what Python read, unless `changes` to these keys need that."""
    return table._standalone(data, changes)


def parts_of(whole: object) -> dict[str, object]:
    """What lies directly inside a declaration, a table or a list, by its part of a dotted key."""
    if isinstance(whole, Spec):
        return {name: vars(whole)[name] for name in type(whole).model_fields}
    if isinstance(whole, Mapping):
        return {str(name): item for name, item in whole.items()}
    return {str(i): item for i, item in enumerate(whole)} if isinstance(whole, tuple) else {}


def quoted_key(whole: object, dotted: str) -> str:
    """The key with each name spelt as in `whole`, and quoted if it has dots. The key itself may lack the quotes."""
    rest, found = split_key(dotted), list[str]()
    while rest:
        inside = {} if found in (["choose"], ["uncertain"]) else parts_of(whole)
        names = {composed(name): name for name in inside}
        fits = {n: names[run] for n in range(1, len(rest) + 1) if (run := composed(".".join(rest[:n]))) in names}
        # Of cod and cod.27, the longer is meant, unless the key goes on to something that cod has.
        goes_on = len(fits) > 1 and 1 in fits and rest[1] in parts_of(inside[fits[1]])
        length = 1 if goes_on else max(fits, default=1)
        found.append(fits.get(length, rest[0]))
        whole, rest = inside.get(found[-1]), rest[length:]
    return join_key(*found)


def to_data(value: Any, function: Callable[[Any], Any] = lambda f: f) -> Any:
    """Declarations as the plain data of a scenario file; `function` stands in for each callable."""
    if isinstance(value, Spec):
        fields = {name: getattr(value, name) for name in type(value).model_fields}
        given = value.model_fields_set | {"type"}
        return {n: to_data(v, function) for n, v in fields.items() if v is not None and n in given}
    if isinstance(value, Mapping):
        return {str(name): to_data(item, function) for name, item in value.items()}
    if isinstance(value, list | tuple):
        items = [to_data(item, function) for item in value]
        return value.holding(items) if isinstance(value, Labelled) else items
    if is_table(value):
        return copy.deepcopy(value)
    return function(value) if callable(value) else plain(value)


def stored(value: Any) -> Any:
    """Declarations as they go into a result."""
    return with_keys(to_data(value, lambda _: PYTHON_FUNCTION))


def with_keys(data: Any) -> Any:
    """With labels as the keys of tables, as a scenario file would hold them."""
    data = from_table(data) if is_table(data) else data
    if isinstance(data, Notice):
        return stored_note(data)
    if isinstance(data, Labelled) and data.labels:
        return {name: with_keys(item) for name, item in data.as_keys().items()}
    if isinstance(data, Mapping):
        return {name: with_keys(item) for name, item in data.items()}
    return [with_keys(item) for item in data] if isinstance(data, list | tuple) else data


def changed(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario data with dotted keys set, or removed by None or "none". A number picks a list's entry."""
    result: dict[str, Any] = to_data(data)
    for dotted, value in changes.items():
        result = _set(result, split_key(str(dotted)), value, dotted)
    return result


def _set(table: Any, parts: list[str], value: Any, dotted: str) -> Any:
    (part, *rest), removed = parts, value is None or (isinstance(value, str) and value == "none")
    with under(dotted):
        table = from_table(table) if is_table(table) else table
    if isinstance(table, Labelled):
        if part.isdecimal() and int(part) < len(table) and not (removed and not rest and table.labels):
            return table.holding(_set(list(table), parts, value, dotted))
        table = table.as_keys() if table.labels else list(table)
        if part not in table and isinstance(table, dict) and removed:
            raise InputError(f"there is no label '{part}' to remove. {suggest(part, table)}", dotted)
    slot = _slot(table, part, dotted)
    if rest:
        table[slot] = _set(table[slot] if isinstance(table, list) else table.get(slot, {}), rest, value, dotted)
    elif not removed:
        table[slot] = to_data(value)
    elif isinstance(table, list) or slot in table:
        del table[slot]
    else:
        # Left for validation to see, so that a misspelt removal is no silent success.
        table[slot] = None
    return table


def _slot(table: Any, part: str, dotted: str) -> Any:
    if isinstance(table, dict):
        return part
    if isinstance(table, list) and part.isdecimal() and int(part) < len(table):
        return int(part)
    raise InputError(
        f"'{part}' is not a part of the value above it in this dotted key. Set that value as a whole.", dotted
    )


def _cases_over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A case's removals are meant for the scenario, so they stay in it."""
    result = dict(base)
    for name, value in changes.items():
        both = isinstance(value, dict) and isinstance(result.get(name), dict)
        result[name] = _cases_over(result[name], value) if both else None if value == "none" else value
    return result


def laid_over(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, unless their `type` differs. The value "none" removes a key."""
    result = dict(base)
    for name, value in changes.items():
        old = result.get(name)
        if value is None or (isinstance(value, str) and value == "none"):
            result[name] = None
            if old is not None:
                del result[name]
        elif isinstance(value, dict):
            same = isinstance(old, dict) and value.get("type", old.get("type")) == old.get("type")
            result[name] = (_cases_over if name == "cases" else laid_over)(old if same and old else {}, value)
        else:
            result[name] = value
    return result


def one_of(types: Mapping[str, type[Table]], default: str | None = None) -> Callable[[object], Table]:
    """A validator that picks a declaration by its `type` key."""

    def pick(value: object) -> Table:
        if isinstance(value, tuple(types.values())):
            return cast(Table, value)
        if not isinstance(value, Mapping):
            raise InputError(f"give a table with a type: {', '.join(types)}.")
        name = value.get("type", default)
        if not isinstance(name, str) or name not in types:
            cause = "this key is missing." if name is None else f"{name!r} is unknown."
            raise InputError(f"{cause} {suggest(name, types)}", "type")
        return types[name](**value)

    return pick


def unchecked(table: Table, update: Mapping[str, object]) -> Table:
    """A quick copy, for values of our own, of a table from which nothing is derived."""
    return BaseModel.model_copy(table, update=update)
