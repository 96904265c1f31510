"""What every kind of model has: variables with equations, parameters and observables."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from popflow.equations import expression
from popflow.equations.events import Formulas
from popflow.equations.expression import Delayed, Expression, Neighbours
from popflow.equations.system import System
from popflow.equations.tables import failing_outside, is_read_at
from popflow.settings.base import KeyPath, Spec, SpecError, check_known, unknown
from popflow.settings.definitions import head, in_order, read_definitions
from popflow.settings.symbols import SymbolOrText
from popflow.settings.tables import Tables, read_tables
from popflow.settings.values import Formula, Name, Number, Vocabulary, reading

MAX_VARIABLES = 200
MAX_TERMS = 400_000


def _natural_order(name: str) -> tuple[list[Any], str]:
    """x2 before x10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name))], name


class UnknownTerm(SpecError):
    """A name or a delayed value that `formula` may not hold, where the names in `known` are allowed."""

    def __init__(
        self, term: Expression, formula: Expression, known: Collection[str], *path: str | int
    ) -> None:
        if isinstance(term, Delayed):
            cause = f"{term} is a delayed value, which only the equations of `kind: delay` or `map` may have"
        else:
            cause = str(unknown("name", term, known))
        super().__init__(cause, *path)
        self.term, self.formula, self.known = term, formula, known


def check_formula(
    formula: Expression,
    known: Collection[str],
    *path: str | int,
    terms: tuple[type, ...] = (),
    variables: Collection[str] = (),
) -> None:
    """Refuse a name outside `known`, and a delayed or neighbours term that is not among `terms`.

    Only `variables` can be delayed.
    """
    for node in formula.walk():
        if isinstance(node, Delayed):
            has_its_clock = all(clock in known for clock in node.time.names & {"n", "t"})
            if not (isinstance(node, terms) and node.name in variables and has_its_clock):
                raise UnknownTerm(node, formula, known, *path)
        if isinstance(node, Neighbours) and not isinstance(node, terms):
            raise SpecError("only the equations of `kind: lattice` may have neighbours()", *path)
    for name in sorted(formula.names - set(known)):
        if name not in formula.written.names:
            raise SpecError(f"through a definition this depends on {name}, which it may not name here", *path)
        raise UnknownTerm(expression.Name(name), formula, known, *path)


class Model(Spec):
    """The base of the kinds of model. Names are kept sorted, so the order of keys changes no result."""

    #: The name of the step or the time in equations.
    clock: ClassVar[str]
    #: Names that a model of this kind may not give to anything, with what they stand for.
    reserved: ClassVar[dict[str, str]] = {
        "time": "the dimension of orbits",
        "member": "the dimension of random starts",
        "case": "the dimension of listed cases",
    }
    #: The special terms that its equations may have, and those that its observables may.
    terms: ClassVar[tuple[type, ...]] = ()
    observed_terms: ClassVar[tuple[type, ...]] = ()

    kind: str
    title: str = ""
    """One line on what the model is."""
    source: str = ""
    """Where it was published."""
    equations: dict[Name, Formula] = Field(min_length=1, max_length=MAX_VARIABLES)
    """The right-hand side for each variable."""
    definitions: dict[str, Formula] = {}
    """Named expressions, and functions such as `holling(u, h)`, in any order. Any formula may use them."""
    tables: Tables = {}
    """Measured series, which any formula may call like functions of one argument."""
    parameters: dict[Name, Number] = {}
    """Each parameter, with its default value."""
    observables: dict[Name, Formula] = {}
    """Expressions in the variables and parameters that are reported like variables."""
    symbols: dict[str, SymbolOrText] = {}
    """The symbol and the unit with which figures and the report show a name. They change no result."""
    valid_where: Formula | None = None
    """A condition on the parameters. Points that fail it are `excluded`."""

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def reported(self) -> tuple[str, ...]:
        """The variables, then the observables."""
        return (*self.equations, *self.observables)

    def reported_rows(self, system: System) -> dict[str, int]:
        """Where each of `reported` is among the `formulas` of a system that may have further variables."""
        rows = {name: row for row, name in enumerate((*system.equations, *system.observables))}
        return {name: rows[name] for name in self.reported}

    @property
    def system(self) -> System:
        equations = self.within_tables(self.equations, self.observables)
        return System(self.clock, equations, tuple(self.parameters), self.observables)

    def within_tables(
        self, equations: Formulas, observables: Formulas, *conditions: Expression
    ) -> dict[str, Expression]:
        """The equations, made NaN where the state takes any of these formulas outside a table's rows."""
        if not self.tables:
            return equations
        observed = [tree for tree in observables.values() if is_read_at([tree], equations)]
        return failing_outside(equations, [*conditions, *observed])

    @property
    def typed_symbols(self) -> dict[str, Any]:
        return {name: symbol.model_dump() for name, symbol in self.symbols.items()}

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return read_definitions(dict(self))[1]

    def names_in_equations(self) -> set[str]:
        return {*self.equations, *self.parameters, self.clock}

    @field_validator("equations", "parameters", "observables")
    @classmethod
    def _sorted(cls, entries: dict[str, Any]) -> dict[str, Any]:
        return {name: entries[name] for name in sorted(entries, key=_natural_order)}

    @field_serializer("definitions")
    def _in_one_form(self, definitions: dict[str, Expression]) -> dict[str, str]:
        return in_order(definitions)

    def _declared(self) -> Iterator[KeyPath]:
        for section in ("equations", "parameters", "observables", "tables"):
            yield from ((section, name) for name in getattr(self, section))

    @model_validator(mode="before")
    @classmethod
    def _takes_its_events(cls, given: Any) -> Any:
        if isinstance(given, dict) and "events" in given and "events" not in cls.model_fields:
            raise SpecError("only the kinds `map`, `ode` and `delay` may have events", "events")
        return given

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_definitions(cls, given: Any, validate: Any) -> Any:
        if not isinstance(given, dict):
            return validate(given)
        given = given | {"tables": read_tables(given)} if "tables" in given else given
        definitions, vocabulary = read_definitions(given)
        with reading(vocabulary):
            return validate(given | {"definitions": definitions})

    def _check_definitions(self, taken: dict[str, str]) -> None:
        bodies = (body for _, body in self.vocabulary.definitions.values())
        if (
            sum(tree.size for tree in (*bodies, *self.equations.values(), *self.observables.values()))
            > MAX_TERMS
        ):
            cause = f"with these written out, the model has more than the limit of {MAX_TERMS:,} terms"
            raise SpecError(cause, "definitions")
        keys = {head(key)[0]: key for key in self.definitions}
        for name, key in keys.items():
            is_reported = name in self.observables and self.observables[name].written == expression.Name(name)
            if name in taken and not is_reported:
                cause = f"the name '{name}' is taken by {taken[name]}; choose another"
                raise SpecError(cause, "definitions", key)
        known = self.names_in_equations()
        for name, (arguments, body) in self.vocabulary.definitions.items():
            if name in self.tables:
                continue
            # As written, so that a slip in the name of an argument or a definition gets its advice.
            written, path = self.definitions[keys[name]], ("definitions", keys[name])
            for slip in sorted((body.names - known - set(arguments)) & written.names):
                raise UnknownTerm(
                    expression.Name(slip), written, {*known, *keys, *self.tables, *head(path[1])[1]}, *path
                )
            check_formula(
                body, {*known, *arguments}, *path, terms=self.terms, variables=(*self.variables, *arguments)
            )

    @model_validator(mode="after")
    def _names_are_free_and_known(self) -> Self:
        clock = "the step of a map" if self.clock == "n" else "the time"
        taken = {self.clock: clock, **self.reserved}
        taken |= {f"{name}_initial": f"the dimension of starts of {name}" for name in self.equations}
        for section, name in self._declared():
            if name in taken:
                raise SpecError(
                    f"the name '{name}' is taken by {taken[str(name)]}; choose another", section, name
                )
            taken[str(name)] = f"an entry under `{section}`"

        self._check_definitions(taken)
        known = {*self.names_in_equations(), *self.vocabulary.definitions}
        for name in self.symbols:
            check_known(
                "name", name, {*known, *self.observables, *({"length"} & set(self.reserved))}, "symbols", name
            )
        for name, formula in self.equations.items():
            check_formula(formula, known, "equations", name, terms=self.terms, variables=self.variables)
        for name, formula in self.observables.items():
            check_formula(
                formula, known, "observables", name, terms=self.observed_terms, variables=self.variables
            )
        if self.valid_where is not None:
            check_formula(self.valid_where, self.parameters, "valid_where")
        return self
