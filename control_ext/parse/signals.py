"""Inputs and outputs by name or place, and names for the signals that the package adds."""

from typing import Any

import control as ct
import numpy as np


def places(labels: list[str], wanted: Any, name: str) -> list[int]:
    """The places of some signals, given by name or place; by default all."""
    every = range(len(labels))
    listed = every if wanted is None else np.atleast_1d(np.array(wanted, object)).tolist()
    index = {label: place for place, label in enumerate(labels)}
    found = [index.get(one, -1) if isinstance(one, str) else one for one in listed]
    known = all(hasattr(one, "__index__") and not isinstance(one, bool) for one in found)
    if not (found and known and set(found) <= set(every) and len(set(found)) == len(found)):
        raise ct.ControlArgument(
            f"{name} must be different ones of {labels}, or their places, not {wanted!r}"
        )
    return [int(one) for one in found]


def fresh_labels(stem: str, number: int, taken: list[str]) -> list[str]:
    """Labels stem[0], stem[1], ... that are not yet taken."""
    while any(label.startswith(f"{stem}[") for label in taken):
        stem += "_"
    return [f"{stem}[{i}]" for i in range(number)]


def distinct(wanted: list[str], taken: list[str]) -> list[str]:
    """Legal names for signals: _ for a full stop, which a state may have, and after a clash."""
    labels: list[str] = []
    used, legal = set(taken), {label for label in wanted if "." not in label}
    for label in wanted:
        own = label.replace(".", "_")
        while own in used or (own != label and own in legal):
            own += "_"
        labels.append(own)
        used.add(own)
    return labels


def state_signals(states: list[str]) -> list[str]:
    """The names of the states as signals, and then <state>_dot."""
    plain = distinct(states, [])
    return plain + distinct([f"{state}_dot" for state in plain], plain)
