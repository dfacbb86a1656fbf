"""The record of a design, for programs and for people."""

from __future__ import annotations

from dataclasses import dataclass, fields
from html import escape

import numpy as np

from ..display.tables import html_table, text_table
from ..errors import show_pole
from ..numerics.linalg.dense import Array

_MOST_ROWS = 24


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """What a design achieved. It is frozen, and prints as a table.

    Attributes
    ----------
    method : str
        The method that gave the gain.
    requested : ndarray
        Every pole that the closed loop should have: first the caller's, in their order, and then
        those of `added`, `implied`, `fixed` and `kept` that the caller did not list.
    achieved : ndarray
        The closed loop's poles, in the order of `requested`.
    fixed : ndarray
        Modes that no input reaches.
    kept : ndarray
        Modes that ``move`` left alone.
    added : ndarray
        Fast poles that `pid_place` chose for its integrators.
    implied : ndarray
        The pole that the staged PID scheme implies.
    error : float
        Largest relative error of a pole; a cluster is judged by its polynomial.
    condition : float
        ``norm(V) * norm(inv(V))``, in Frobenius norms, for the eigenvectors V with unit columns.
        It is at least the number of states, and huge where there is a Jordan chain.
    gain_norm : float
        Frobenius norm of all gains together.
    lag_tolerant : bool
        Whether the loop survives a fast first-order lag: every eigenvalue of I + Kd B has a
        positive real part.
    delay_tolerant : bool
        Whether it survives a small delay: the spectral radius of Kd B is below 1.
    vectors : ndarray or None
        From `eigstruct_place`: the achieved eigenvector, or chain vector, for each of the caller's
        poles, scaled to the wish.
    misfit : ndarray or None
        From `eigstruct_place`: the distance of each vector from its wish, relative to the wish.
    plant_name : str
        The name of the plant.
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

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value = value.copy()
                value.flags.writeable = False
                object.__setattr__(self, field.name, value)

    def _title(self) -> str:
        return f"Pole placement for {self.plant_name or 'the plant'}, method {self.method}"

    def _figures(self) -> list[list[str]]:
        return [
            ["pole error", f"{self.error:.1e}"],
            ["condition number", f"{self.condition:.4g}"],
            ["gain norm", f"{self.gain_norm:.4g}"],
            ["lag tolerant", "yes" if self.lag_tolerant else "NO"],
            ["delay tolerant", "yes" if self.delay_tolerant else "no"],
        ]

    def _poles(self) -> list[list[str]]:
        notes = [""] * len(self.requested)
        for note in ("kept", "fixed", "implied", "added"):
            gaps = abs(getattr(self, note)[:, None] - self.requested)
            for row in gaps:
                row[[bool(taken) for taken in notes]] = np.inf
                notes[len(row) - 1 - row[::-1].argmin()] = note
        for place, misfit in enumerate(() if self.misfit is None else self.misfit):
            if misfit > 1e-9:
                notes[place] = f"{notes[place]} vector misfit {misfit:.2g}".strip()
        rows = [["requested", "achieved", ""]] + [
            [show_pole(requested, 8), show_pole(achieved, 8), note]
            for requested, achieved, note in zip(self.requested, self.achieved, notes, strict=True)
        ]
        if len(rows) > _MOST_ROWS + 2:
            rows[_MOST_ROWS + 1 :] = [[f"({len(rows) - _MOST_ROWS - 1} more)", "", ""]]
        return rows

    def __repr__(self) -> str:
        return "\n\n".join([self._title(), text_table(self._poles()), text_table(self._figures())])

    def _repr_html_(self) -> str:
        tables = html_table(self._poles()) + html_table(self._figures(), header=False)
        return f'<div class="tex2jax_ignore"><b>{escape(self._title())}</b>{tables}</div>'
