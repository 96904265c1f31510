"""The statements of an `.ode` file -> the entries of a study's sections."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from popflow.equations.expression import SHORTHANDS, Applied, Call, Expression, Name, Number
from popflow.settings.model import MAX_VARIABLES
from popflow.xppaut.formulas import Formulas, Scope, compared
from popflow.xppaut.lines import Line, Refusal, Remarks
from popflow.xppaut.names import Names
from popflow.xppaut.options import Options
from popflow.xppaut.statements import Statement, leading_number, number
from popflow.xppaut.tables import table_settings


@dataclass(frozen=True)
class Entry:
    """A key of the study with its value, and the line that it comes from."""

    key: str
    value: str | list[Entry]
    line: Line | None = None


class ListText(str):
    """Text that is YAML already."""


class Translation:
    """`sections` holds the entries of the model's sections, `initial` and `scan`."""

    def __init__(self, statements: list[Statement], remarks: Remarks) -> None:
        self.remarks = remarks
        self.options = Options(statements, remarks)
        statements = [replace(s, kind="variable") if s.kind == "step" else s for s in statements]
        self.clock = "n" if self.options.is_map else "t"
        self.names = Names(statements, self.clock, remarks)
        for extra in self.names.of_kind("variable")[MAX_VARIABLES:][:1]:
            remarks.refusals[extra.line.number] = f"this is past the limit of {MAX_VARIABLES} variables"
        self.formulas = Formulas(self.names, self._time(Name(self.clock)), remarks)
        self.sections: dict[str, list[Entry]] = defaultdict(list)
        #: The keys of the parameters that events set, which have to be variables.
        self.switches = {
            key
            for statement in statements
            for key, _ in _assignments(statement)
            if key in self.names.declared and self.names.declared[key].kind == "parameter"
        }
        self.auxiliary: dict[str, Statement] = {}
        #: The names in each definition.
        self.reads: dict[str, set[str]] = {}
        for statement in statements:
            with remarks.at(statement.line):
                self._add(statement)
        remarks.stop_if_refused()
        self._check_order()
        self._add_starts(statements)
        for key, (value, option) in self.options.scan_keys().items():
            line = replace(option.line, comments=()) if option else None
            self.sections["scan"].append(Entry(key, _text(value), line))
        remarks.stop_if_refused()

    @property
    def kind(self) -> str:
        return "map" if self.options.is_map else "delay" if self.formulas.delayed else "ode"

    def _time(self, clock: Name) -> Expression:
        if not (start := self.options.values["t0"]):
            return clock
        time = Call("+" if start > 0 else "-", (clock, Number(abs(start))))
        self.remarks.note(self.options.given["t0"].line, f"time starts at 0 here, so XPPAUT's t is {time}")
        return time

    def _add(self, statement: Statement) -> None:
        kind, line, name = statement.kind, statement.line, self.names.spelling.get(statement.key, "")
        if kind == "variable":
            self.sections["equations"].append(Entry(name, str(self.formulas.of(statement)), line))
        elif kind == "parameter" and statement.key in self.switches:
            self.remarks.note(line, f"{name} is a variable here, since an event sets it")
            self.sections["equations"].append(Entry(name, "0", line))
        elif kind == "parameter":
            self.sections["parameters"].append(Entry(name, _text(number(statement.text)), line))
        elif kind in ("number", "derived", "fixed", "function"):
            self._add_definition(statement, name)
        elif kind == "table":
            settings = table_settings(Path(self.remarks.origin).parent, statement.text)
            entries = [
                Entry(key, given if isinstance(given, str) else ListText(f"[{', '.join(map(_text, given))}]"))
                for key, given in settings.items()
            ]
            self.sections["tables"].append(Entry(name, entries, line))
            self.remarks.note(line, f"{name} has no value beyond its rows here, where XPPAUT extrapolates")
        elif kind == "aux":
            if (earlier := self.auxiliary.setdefault(statement.name, statement)) is not statement:
                raise Refusal(f"'{statement.name}' is an `aux` on line {earlier.line.number} already")
            formula = str(self.formulas.of(statement))
            self.sections["observables"].append(Entry(self.names.for_new(statement), formula, line))
        elif kind == "global":
            events = self.sections["events"]
            events.append(Entry(f"event_{len(events) + 1}", self._event(statement), line))

    def _add_definition(self, statement: Statement, name: str) -> None:
        local = {part.lower(): Name(self.names.for_argument(part)) for part in statement.parts}
        if len(set(local.values())) < len(statement.parts):
            raise Refusal("two arguments have the same name")
        formula = self.formulas.of(statement, Scope(local))
        self.reads[name] = (
            set(formula.names) - set(SHORTHANDS) - {argument.name for argument in local.values()}
        )
        key = str(Applied(name, tuple(local.values()))) if local else name
        self.sections["definitions"].append(Entry(key, str(formula), statement.line))

    def _event(self, statement: Statement) -> list[Entry]:
        if self.options.is_map:
            raise Refusal("a `global` in a map cannot be imported, as XPPAUT fires it between two steps")
        level = self.formulas.of(statement)
        if statement.name != "0":
            trigger = Entry("when", str(compared(">=" if statement.name == "1" else "<=", level)))
        elif level == Name("t"):
            trigger = Entry("at", "0")
        else:
            raise Refusal("`global 0` can be imported only as `global 0 t`; use the sign 1 or -1")
        changed: dict[str, Expression] = {}
        entries: dict[str, Entry] = {}
        for key, text in _assignments(statement):
            if key not in self.switches and key not in self.names.places(("variable",))[1]:
                raise Refusal(f"an event can set only a variable or a parameter, and '{key}' is neither")
            # XPPAUT sets each variable before it reads the next right side, and the parameters at the end.
            value = self.formulas.of(statement, Scope(changed=changed), text)
            changed |= {} if key in self.switches else {key: value}
            entries[key] = Entry(self.names.spelling[key], str(value))
        return [trigger, Entry("set", list(entries.values()))]

    def _check_order(self) -> None:
        """XPPAUT works out fixed quantities from the top, and derived parameters only before a run."""
        spelled = {self.names.spelling[key]: statement for key, statement in self.names.declared.items()}
        places = {name: place for place, name in enumerate(spelled)}
        for name, statement in spelled.items():
            with self.remarks.at(statement.line):
                for read in (
                    sorted(self._read_by(name, spelled)) if statement.kind in ("fixed", "derived") else ()
                ):
                    kind = spelled[read].kind if read in spelled else "variable"
                    if statement.kind == "derived" and kind in ("variable", "fixed"):
                        raise Refusal(
                            f"a derived parameter may depend only on parameters, and {read} is none"
                        )
                    if kind == "fixed" and places[read] >= places[name]:
                        raise Refusal(
                            f"{name} reads {read} before line {spelled[read].line.number} has worked it out, "
                            "so XPPAUT takes its value from the step before; change their order"
                        )

    def _read_by(self, name: str, spelled: dict[str, Statement]) -> set[str]:
        """What a definition names, itself or through functions."""
        found: set[str] = set()
        pending = [name]
        while pending:
            new = self.reads[pending.pop()] - found
            found |= new
            pending += [read for read in new if read in spelled and spelled[read].kind == "function"]
        return found

    def _add_starts(self, statements: list[Statement]) -> None:
        given: dict[str, list[Statement]] = {s.key: [] for s in self.names.of_kind("variable")}
        for statement in statements:
            with self.remarks.at(statement.line):
                if statement.kind in ("start", "history"):
                    if statement.key not in given:
                        raise Refusal(f"'{statement.name}' is given a start, but is no variable")
                    given[statement.key].append(statement)
        given |= {key: [self.names.declared[key]] for key in sorted(self.switches)}
        for key, own in given.items():
            line = own[-1].line if own else self.names.declared[key].line
            with self.remarks.at(line):
                comments = tuple(text for s in own if s.kind != "parameter" for text in s.line.comments)
                start = self._history(key, own, line) if key in self.formulas.delayed else _start(own)
                self.sections["initial"].append(
                    Entry(self.names.spelling[key], start, replace(line, comments=comments))
                )

    def _history(self, key: str, own: list[Statement], line: Line) -> str:
        """XPPAUT's past is `x(0) = formula`, or else 0, and need not end at the start."""
        if not self.options.values["delay"]:
            cause = f"{key} is delayed here, though without `@ delay` XPPAUT reads its present value"
            self.remarks.note(self.names.declared[key].line, cause)
        start = Number(leading_number(own[-1].text) if own else 0.0)
        past: Expression = Number(0.0)
        for statement in own:
            if statement.kind == "history":
                past = self.formulas.of(statement, Scope(is_written_out=True))
        if self.options.is_map and "n" in past.names:
            raise Refusal("a map's past cannot depend on t, as XPPAUT reads it one step late")
        if past.is_constant:
            past = Number(float(past.evaluate({})))
        if past.names <= {"t"} and past.evaluate({"t": 0.0}) == start.value:
            return str(past)
        self.remarks.note(
            line, f"as in XPPAUT, {self.names.spelling[key]} starts at {start} after a past of {past}"
        )
        return str(Call("where", (Call("<", (Name(self.clock), Number(0.0))), past, start)))


def _start(own: list[Statement]) -> str:
    return _text(number(own[-1].text)) if own else "0"


def _assignments(statement: Statement) -> list[tuple[str, str]]:
    pairs = (part.partition("=") for part in statement.parts if statement.kind == "global")
    return [(name.strip().lower(), text) for name, _, text in pairs]


def _text(value: float) -> str:
    return repr(value).removesuffix(".0")
