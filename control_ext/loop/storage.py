"""The pickled state of the results: builtin types only, with a format version."""

from dataclasses import fields
from typing import Any

import control as ct
import numpy as np

from .report import Report

VERSION = 1


def store(**parts: Any) -> dict[str, Any]:
    """The state that holds these parts."""
    return {"version": VERSION, **{name: _plain(part) for name, part in parts.items()}}


def restore(state: dict[str, Any]) -> dict[str, Any]:
    """The parts of a state; a system or a report comes back as its keyword arguments."""
    if state.get("version") != VERSION:
        raise ValueError(
            f"this result was stored in format {state.get('version')}, but this release of "
            f"control_ext reads format {VERSION}. Upgrade control_ext."
        )
    return _rich(state)


def labels_of(system: ct.InputOutputSystem) -> dict[str, Any]:
    return {
        "name": system.name,
        "states": system.state_labels,
        "inputs": system.input_labels,
        "outputs": system.output_labels,
    }


def system_parts(system: ct.StateSpace) -> dict[str, Any]:
    matrices = {name: getattr(system, name) for name in "ABCD"}
    return {**matrices, "dt": system.dt, "labels": labels_of(system)}


def init_system(system: ct.StateSpace, parts: dict[str, Any]) -> None:
    """Make a bare instance the StateSpace that `system_parts` described."""
    matrices = (parts[name] for name in "ABCD")
    ct.StateSpace.__init__(
        system, *matrices, parts["dt"], remove_useless_states=False, **parts["labels"]
    )


def _plain(part: Any) -> Any:
    if isinstance(part, Report):
        part = {field.name: getattr(part, field.name) for field in fields(part)}
    if isinstance(part, dict):
        return {name: _plain(value) for name, value in part.items()}
    if isinstance(part, np.ndarray):
        return {"shape": part.shape, "dtype": part.dtype.name, "entries": part.ravel().tolist()}
    return part.item() if isinstance(part, np.generic) else part


def _rich(part: Any) -> Any:
    if not isinstance(part, dict):
        return part
    if "entries" in part:
        return np.array(part["entries"], part["dtype"]).reshape(part["shape"])
    return {name: _rich(value) for name, value in part.items()}
