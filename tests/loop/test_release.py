"""What a release offered is still there. Its files in tests/data were made by that release."""

import inspect
import json
import pickle
import pydoc
from pathlib import Path

import numpy as np
import pytest

import control_ext as cx
from tests.data.make_release import contents, parameters
from tests.support import assert_close, assert_poles

DATA = Path(__file__).parents[1] / "data"
INTERFACE = json.loads((DATA / "release_b20dd98.json").read_text())
STORED = pickle.loads((DATA / "release_b20dd98.pickle").read_bytes())
EXAMPLES = {type(one).__name__: one for one in (pickle.loads(x) for x, _ in STORED.values())}
# Defaults that were changed on purpose.
NEW_DEFAULTS = {("pid_place", "method"): "'auto'"}


def assert_callable_as_before(name, function, released):
    now = {own[0]: (place, *own[1:]) for place, own in enumerate(parameters(function))}
    for place, (parameter, kind, default) in enumerate(released):
        if kind == "POSITIONAL_ONLY":
            _, new_kind, new_default = list(now.values())[place]
            assert new_kind.startswith("POSITIONAL"), (name, parameter)
        else:
            new_place, new_kind, new_default = now[parameter]
            assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), (name, parameter)
            assert kind != "POSITIONAL_OR_KEYWORD" or new_place == place, (name, parameter)
        assert NEW_DEFAULTS.get((name, parameter), default) in (None, new_default), parameter
    needed = [own for own in now.values() if own[2] is None and not own[1].startswith("VAR")]
    assert len(needed) <= sum(own[2] is None for own in released), name


@pytest.mark.parametrize("name", INTERFACE)
def test_a_released_name_has_its_members_and_parameters(name):
    item, released = getattr(cx, name), INTERFACE[name]
    assert name in cx.__all__
    if "parameters" in released:
        assert_callable_as_before(name, item, released["parameters"])
    if "bases" in released:
        assert set(released["bases"]) <= {kind.__name__ for kind in item.__mro__}
    for member, own in released.get("members", {}).items():
        assert member in dir(EXAMPLES[name])
        if own is not None:
            assert_callable_as_before(member, getattr(item, member), own)


def assert_holds(found, stored):
    if isinstance(stored, dict):
        for name, part in stored.items():
            assert_holds(found[name], part)
    elif isinstance(stored, list):
        for own, part in zip(found, stored, strict=True):
            assert_holds(own, part)
    elif isinstance(stored, float | complex):
        # Properties such as Ki are computed, and their last bits depend on the BLAS.
        assert found == pytest.approx(stored, rel=1e-12, abs=0, nan_ok=True)
    else:
        assert found == stored


@pytest.mark.parametrize("name", STORED)
def test_a_stored_result_opens_whole(name):
    data, stored = STORED[name]
    result = pickle.loads(data)
    assert_holds(contents(result), stored)
    assert_holds(contents(pickle.loads(pickle.dumps(result))), stored)
    assert str(result)


@pytest.mark.parametrize("name", [name for name in STORED if "Kp" in STORED[name][1]])
def test_a_stored_design_still_works(name):
    result = pickle.loads(STORED[name][0])
    if isinstance(result, cx.PIDGains):
        result = cx.close_loop(EXAMPLES["ClosedLoop"].plant, *result)
    L = result.loop()
    closed = L.A - L.B @ np.linalg.solve(np.eye(2) + L.D, L.C)
    assert_poles(closed, result.report.requested, 1e-6)
    assert_close(result.tracking().dcgain(), np.eye(2))


@pytest.mark.filterwarnings("ignore::control_ext.FragilityWarning")
@pytest.mark.parametrize("method", ["robust", "schur"])
@pytest.mark.parametrize("function", ["state_place", "sdf_place"])
@pytest.mark.parametrize("n", [4, 6, 8, 10])
def test_a_named_method_keeps_its_gains(n, function, method):
    with np.load(DATA / "release_b20dd98.npz") as stored:
        parts = [stored[f"{n} {part}"] for part in ("A", "B", "poles", f"{function} {method}")]
    for A, B, poles, K in zip(*parts, strict=True):
        assert_close(getattr(cx, function)(A, B, poles, method=method), K, 1e-6)


@pytest.mark.parametrize("name", cx.__all__)
def test_help_shows_a_short_signature(name):
    item = getattr(cx, name)
    text = pydoc.render_doc(item, renderer=pydoc.plaintext)
    assert "numpy._typing" not in text and "_SupportsArray" not in text
    assert inspect.isclass(item) or len(str(inspect.signature(item))) < 640


def test_no_folder_has_more_than_20_files():
    for folder in Path(cx.__file__).parent.glob("**/"):
        assert len(list(folder.glob("*.py"))) <= 20, folder
