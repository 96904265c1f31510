"""The `@` options of an `.ode` file -> the keys of its scan."""

from __future__ import annotations

import math
from fractions import Fraction

from popflow.xppaut.lines import Refusal, Remarks
from popflow.xppaut.statements import Statement, number

#: XPPAUT knows an option by how its name starts.
_NAMES = {name: name for name in ("total", "dt", "nout", "trans", "t0", "bound", "meth", "delay")}
_NAMES |= {"njmp": "nout"}
_DEFAULTS = {"total": 20.0, "dt": 0.05, "nout": 1.0, "trans": -math.inf, "t0": 0.0, "delay": 0.0}
_LARGEST = 1e100
#: The first letters of the methods that choose their own steps, and so ignore `nout`.
_ADAPTIVE = tuple("gqsc582")
#: These change what XPPAUT reports of an orbit.
_NOT_APPLIED = {
    "fold": "the variable is not wrapped round",
    "poimap": "the scan records the whole orbit, not a section",
    "range": "the scan is one orbit; give a parameter an axis for more",
    "stoch": "the scan is one orbit",
}


class Options:
    def __init__(self, statements: list[Statement], remarks: Remarks) -> None:
        self.remarks = remarks
        self.given: dict[str, Statement] = {}
        self.values = dict(_DEFAULTS)
        #: Those for XPPAUT's windows and solvers, as they were written.
        self.unused: list[str] = []
        for option in statements:
            with remarks.at(option.line):
                if option.kind == "option":
                    self._read(option)
        self.method = self.given["meth"].text.lower() if "meth" in self.given else ""
        self.is_map = self.method.startswith("d") or any(s.kind == "step" for s in statements)

    def _read(self, option: Statement) -> None:
        name = next((name for start, name in _NAMES.items() if option.key.startswith(start)), None)
        written = f"{option.name}={option.text}"
        if option.key in _NOT_APPLIED and option.text != "0":
            self.remarks.note(option.line, f"{written} is left out: {_NOT_APPLIED[option.key]}")
        elif name is None or option.key in ("dtmin", "dtmax"):
            self.unused.append(written)
        elif name == "meth":
            self.given[name] = option
            self.unused += [] if option.text.lower().startswith("d") else [written]
        else:
            self.given[name], self.values[name] = option, number(option.text)
            if name != "bound" and abs(self.values[name]) > _LARGEST:
                raise Refusal(f"{written} is past the limit of {_LARGEST:g}")
            if name in ("total", "dt", "nout", "bound") and self.values[name] <= 0:
                raise Refusal(f"{written} cannot be imported: it must be above 0, as time runs forwards")

    def scan_keys(self) -> dict[str, tuple[float, Statement | None]]:
        """The times at which XPPAUT would write a row, counted from its t0, and its bound."""
        exact = {name: Fraction(repr(value)) for name, value in self.values.items() if math.isfinite(value)}
        step = Fraction(1) if self.is_map else exact["dt"]
        is_adaptive = not self.is_map and self.method.startswith(_ADAPTIVE)
        every = step * (1 if is_adaptive else max(int(exact["nout"]), 1))
        # XPPAUT takes a last step that overshoots by up to a tenth, and then goes on to the next row.
        last = math.ceil(math.floor(exact["total"] / step + Fraction(1, 10)) * step / every)
        first = max(math.ceil((exact.get("trans", exact["t0"]) - exact["t0"]) / every), 0)
        if first > last:
            with self.remarks.at(self.given["trans"].line):
                raise Refusal("the transient is longer than the total time, so nothing would be recorded")
        times = {"transient": (first, "trans"), "record": (last - first, "total"), "sample_every": (1, "dt")}
        keys = {key: (float(count * every), self.given.get(name)) for key, (count, name) in times.items()}
        if not first:
            del keys["transient"]
        if bound := self.given.get("bound"):
            if self.is_map:
                self.remarks.note(bound.line, "the bound is left out: a map's orbit is followed at any size")
            else:
                keys["bound"] = self.values["bound"], bound
        return keys
