"""The record of a design, for programs and for people."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, fields
from html import escape
from typing import Any, ClassVar

import numpy as np

from ..display.tables import html_page, html_table, is_named, text_table
from ..errors import show_pole, show_poles
from ..numerics.linalg.dense import Array
from ..numerics.linalg.spectrum import is_stable, looks_sampled
from ..parse.storage import restore, store
from ..pipeline.reduce import NO_POLES
from .details import Details
from .margins import advice
from .storage import frozen

_MOST_ROWS, _MOST_COLUMNS = 24, 9
# A pole this many times slower than the others draws a line of advice.
_SLOWER = 30
# Most states for which printing computes the margins.
MOST_MEASURED = 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """What a design achieved. It is frozen, and prints as a table.

    That of a `ClosedLoop` also prints the gains, and up to 200 states the margins.

    Attributes
    ----------
    stable : bool
        Whether the loop is stable. With a pole on the boundary, or an unstable cancelled one, it
        is not.
    method : str
        The method that gave the gain.
    requested : ndarray
        Every pole that the closed loop should have: first the caller's, in their order, and then
        those of `added`, `implied`, `fixed`, `kept`, `observer` and `hardware` that the caller did
        not list. With a sampler they are in the z-plane.
    achieved : ndarray
        The closed loop's poles, in the order of `requested`.
    fixed : ndarray
        Modes that no input reaches.
    kept : ndarray
        Modes that ``move`` left alone.
    added : ndarray
        Fast poles that `pid_place` chose for its integrators.
    implied : ndarray
        Poles that follow from the others: in the staged PID scheme, or with too few signals.
    error : float
        Largest error of a pole, relative to its distance from s = 0 or z = 1; a cluster is judged
        by its polynomial.
    condition : float
        ``norm(V) * norm(inv(V))``, in Frobenius norms, for the eigenvectors V with unit columns.
        It is at least the number of states, and huge where there is a Jordan chain.
    gain_norm : float
        Frobenius norm of all gains together.
    lag_tolerant : bool
        Whether the loop survives a fast first-order lag: it is not unstable, and every eigenvalue
        of I + Kd B has a positive real part.
    delay_tolerant : bool
        Whether it survives a small delay: the spectral radius of Kd B is below 1.
    vectors : ndarray or None
        From `eigstruct_place`: the achieved eigenvector, or chain vector, for each of the caller's
        poles, scaled to the wish.
    misfit : ndarray or None
        From `eigstruct_place`: the distance of each vector from its wish, relative to the wish.
    plant_name : str
        The name of the plant.
    observer : ndarray
        The poles of the observer, from `ClosedLoop.with_observer`.
    hardware : ndarray
        The poles of the lag and the delay, and of the controller's model of them.
    cancelled : ndarray
        Poles of a transfer function that its zeros cancel. They are no states of the plant here.
    """

    method: str
    requested: Array
    achieved: Array
    fixed: Array
    kept: Array
    added: Array
    implied: Array
    error: float
    condition: float
    gain_norm: float
    lag_tolerant: bool
    delay_tolerant: bool
    vectors: Array | None = None
    misfit: Array | None = None
    plant_name: str = ""
    stable: bool = None  # type: ignore[assignment]  # if not given, it follows from the poles
    observer: Array = field(default_factory=NO_POLES.copy)
    hardware: Array = field(default_factory=NO_POLES.copy)
    cancelled: Array = field(default_factory=NO_POLES.copy)
    _details: ClassVar[Details | None] = None

    def __post_init__(self) -> None:
        if self.stable is None:
            stable = is_stable(self.requested, self.achieved, looks_sampled(self.requested))
            object.__setattr__(self, "stable", stable)
        for name, value in self._parts().items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, frozen(value))

    def _parts(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def _about(self, details: Details | None) -> Report:
        """The same report, which prints the gains and margins of this loop."""
        report = Report(**self._parts())
        object.__setattr__(report, "_details", details)
        return report

    def __getstate__(self) -> dict[str, Any]:
        return store(report=self._parts(), details=self._details and self._details.parts())

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In format 1 a lone report was its fields, with no version.
        parts: Any = restore(state) if "version" in state else {"report": state, "details": None}
        Report.__init__(self, **parts["report"])
        details = parts["details"] and Details.from_parts(parts["details"])
        object.__setattr__(self, "_details", details)

    def _title(self) -> str:
        name = self.plant_name if is_named(self.plant_name) else "the plant"
        verdict = "Stable" if self.stable else "UNSTABLE"
        if not self.stable and self.lag_tolerant and not len(self.cancelled):
            verdict = "NOT STABLE (a pole is on the boundary)"
        return f"{verdict}. Pole placement for {name}, method {self.method}"

    def _figures(self) -> list[list[str]]:
        rows = [
            ["pole error", f"{self.error:.1e}"],
            ["condition number", f"{self.condition:.4g}"],
            ["gain norm", f"{self.gain_norm:.4g}"],
        ]
        # Without feedthrough both hold, and would say nothing about how much is tolerated.
        details = self._details
        if details is None or (details.wiring.is_static and details.wiring.law.Kd is not None):
            rows += [
                ["lag tolerant", "yes" if self.lag_tolerant else "NO"],
                ["delay tolerant", "yes" if self.delay_tolerant else "no"],
            ]
        return rows + [["cancelled by zeros", show_poles(self.cancelled)]] * bool(
            len(self.cancelled)
        )

    def _gains(self, details: Details) -> list[list[str]]:
        if details.wiring.Kh is not None:
            return [["The law has memory: its gains are in controller()."]]
        heads, signals, entries = details.gain_table()
        if len(heads) > _MOST_COLUMNS:
            return [[f"The gains are too many to print: see {', '.join(details.gains())}."]]
        return gain_rows(heads, signals, entries)

    def _sections(self) -> tuple[list[tuple[list[list[str]], bool]], list[str]]:
        """The tables, each with whether it has a header; and lines of advice."""
        details, figures, lines = self._details, self._figures(), []
        tables = [(self._poles(), True)]
        if details:
            gains = self._gains(details)
            tables.append((gains, len(gains) > 1))
            if self.stable and details.order <= MOST_MEASURED:
                figures += details.margins._rows()
                lines = advice(details.margins, details.wiring, self.method)
                lines += _slow_integrator(self.requested, details)
        return [*tables, (figures, False)], lines

    def _poles(self) -> list[list[str]]:
        notes, taken = [""] * len(self.requested), np.zeros(len(self.requested), bool)
        for note in ("hardware", "observer", "kept", "fixed", "implied", "added"):
            gaps = abs(getattr(self, note)[:, None] - self.requested)
            for row in gaps:
                place = len(row) - 1 - int(np.where(taken, np.inf, row)[::-1].argmin())
                notes[place], taken[place] = note, True
        for place, misfit in enumerate(() if self.misfit is None else self.misfit):
            if misfit > 1e-9:
                notes[place] = f"{notes[place]} vector misfit {misfit:.2g}".strip()
        rows = [
            (show_pole(requested, 8), show_pole(achieved, 8), note)
            for requested, achieved, note in zip(self.requested, self.achieved, notes, strict=True)
        ]
        own = [list(row) for row in rows if row[2] != "hardware"]
        for row, count in Counter(row for row in rows if row[2] == "hardware").items():
            own.append([*row[:2], "hardware" + f", {count} times" * (count > 1)])
        return _cut([["requested", "achieved", ""], *own])

    def __repr__(self) -> str:
        tables, lines = self._sections()
        parts = [self._title(), *(text_table(rows) for rows, _ in tables), "\n".join(lines)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        tables, lines = self._sections()
        body = [f"<b>{escape(self._title())}</b>", *(html_table(*table) for table in tables)]
        return html_page("".join(body + [f"<p>{escape(line)}</p>" for line in lines]))


def _slow_integrator(poles: Array, details: Details) -> list[str]:
    """Advice, if an integrator's pole is so slow that the step response hardly shows it."""
    count, speeds = details.wiring.law.integrators, np.sort(abs(poles - details.wiring.loop_rest))
    if not count or speeds[count] < _SLOWER * speeds[0]:
        return []
    return [
        f"One pole is {speeds[count] / speeds[0]:.0f} times slower than the loop, so a load is "
        "taken up slowly. With spec_place, pass feedforward=0 or relax a limit."
    ]


def stored_report(parts: dict[str, Any], sampled: bool) -> Report:
    """The report of a stored result; format 1 did not say whether it is stable."""
    stable = is_stable(parts["requested"], parts["achieved"], sampled)
    return Report(**{"stable": stable, **parts})


def gain_rows(heads: list[str], signals: list[str], entries: Array) -> list[list[str]]:
    """A table with a row for each signal."""
    rows = zip(signals, entries.tolist(), strict=True)
    return _cut([["", *heads], *([label, *(f"{x + 0:.6g}" for x in row)] for label, row in rows)])


def _cut(rows: list[list[str]]) -> list[list[str]]:
    if len(rows) > _MOST_ROWS + 2:
        rows[_MOST_ROWS + 1 :] = [
            [f"({len(rows) - _MOST_ROWS - 1} more)"] + [""] * len(rows[0][1:])
        ]
    return rows
