"""Record a release: `python make_release.py NAME`, with that release installed.

It writes NAME.json, the interface; NAME.pickle, one result of each kind beside the plain data that
it holds; and NAME.npz, some gains with their problems. Files of past releases are never made anew.
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import control as ct
import numpy as np

import control_ext as cx


def parameters(function):
    """The name, kind and default of each parameter."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def results():
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-550, 630, -11, 18], [450, -770, 9, -22]]
    B = [[0, 0], [0, 0], [1.1, -0.9], [-0.9, 1.1]]
    beam = ct.ss(A, B, np.eye(2, 4), 0, name="beam", inputs=["f1", "f2"], outputs=["x1", "x2"])
    poles, specs = [-5 + 2j, -5 - 2j, -10 + 5j, -10 - 5j], cx.Specs(settling_time=1, overshoot=5)
    state = cx.state_place(beam, poles, name="state")
    table = cx.compare(beam, poles)
    return {
        "state": state,
        "discrete": cx.state_place(beam.sample(0.01), np.exp(0.01 * np.array(poles))),
        "moved": cx.state_place(beam, poles[:2], move=lambda pole: abs(pole) < 20),
        "derivative": cx.sdf_place(beam, poles),
        "eigenstructure": cx.eigstruct_place(beam, [-5, -5, -6, -7], chains={-5: [2]}),
        "PID": cx.pid_place(beam, poles),
        "servo": cx.pid_place(beam, poles, terms="PI", integrate=np.eye(1, 4)),
        "regulator": cx.sdf_lqr(beam, 1, 1),
        "given": cx.close_loop(beam, Kp=state.K),
        "specified": cx.spec_place(beam, specs),
        "observer": cx.observer_place(beam, poles),
        "varying": cx.ltv_place(A, B, poles, t_span=(0, 1)),
        "report": state.report,
        "locus": state.root_locus([0, 0.5, 1]),
        "comparison": table,
        "row": table.rows[0],
        "gains": cx.pid_place(A, B, poles),
        "specs": specs,
        "controllability": cx.controllability(beam),
        "polynomial": cx.coprime_factors(beam)[0],
        "refusal": cx.UncontrollableError("stuck", [-1]),
    }


def gains():
    """Those of the named methods that rounding does not change, on plants of 4 to 10 states."""
    found = {}
    for n, m, count in ((4, 2, 5), (6, 2, 5), (8, 3, 10), (10, 3, 30)):
        random = np.random.default_rng(n)
        A, B = random.standard_normal((count, n, n)) / n**0.5, random.standard_normal((count, n, m))
        modes = np.linalg.eigvals(A)
        poles = -abs(modes.real) - 0.2 + 1j * modes.imag
        found |= {f"{n} A": A, f"{n} B": B, f"{n} poles": poles}
        for place in (cx.state_place, cx.sdf_place):
            for method in ("robust", "schur"):
                own = [place(*problem, method=method) for problem in zip(A, B, poles, strict=True)]
                found[f"{n} {place.__name__} {method}"] = np.array(own)
    return found


def members(result):
    """The public members that the package adds to those of python-control and the builtins."""
    foreign = [kind for kind in type(result).__mro__ if "control_ext" not in kind.__module__]
    inherited = {name for kind in foreign for name in dir(kind)}
    return sorted(name for name in set(dir(result)) - inherited if not name.startswith("_"))


def contents(value):
    """All that a result holds, as built-in data."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) in (list, tuple):
        return [contents(item) for item in value]
    if not type(value).__module__.startswith("control"):
        return value
    names = members(value)
    if isinstance(value, ct.InputOutputSystem):
        names = [*names, "name", "state_labels", "input_labels", "output_labels"]
    found = {name: getattr(value, name, None) for name in names}
    return {
        name: contents(part)
        for name, part in found.items()
        if name not in ("updfcn", "outfcn") and not inspect.isroutine(part)
    }


def interface(examples):
    found = {}
    for name in cx.__all__:
        item = getattr(cx, name)
        if not inspect.isclass(item):
            found[name] = {"parameters": parameters(item)}
            continue
        own = {member for one in examples if type(one) is item for member in members(one)}
        found[name] = {
            "bases": [kind.__name__ for kind in item.__mro__],
            "members": {
                member: parameters(method) if inspect.isfunction(method) else None
                for member in sorted(own)
                for method in [getattr(item, member, None)]
            },
        }
        if not issubclass(item, Exception) or own:
            found[name]["parameters"] = parameters(item)
    return found


if __name__ == "__main__":
    made, stem = results(), Path(sys.argv[1])
    lines = [f"{json.dumps(name)}: {json.dumps(x)}" for name, x in interface(made.values()).items()]
    stem.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    stored = {name: (pickle.dumps(result, 4), contents(result)) for name, result in made.items()}
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(stored, 4))
    np.savez_compressed(stem.with_suffix(".npz"), **gains())
