"""What `state_place` and `sdf_place` share: from their arguments to the method that serves them."""

from typing import Any

from ..loop.structure import Structure
from ..methods.choice import PLAIN
from ..methods.hardware import place_on_hardware
from ..methods.output import OUTPUT_METHODS, place_on_signals
from ..parse.arrays import choice, read_pattern
from ..parse.hardware import read_hardware
from ..parse.plant import call_form, require_continuous, system_name
from ..pipeline.run import place
from ..runtime.scope import working
from .descriptor import is_descriptor, place_with_mass
from .modes import place_structure
from .options import Call, read_request, refuse_beside
from .results import loop_or_gain
from .symbolic import has_symbols, place_symbolic


def place_static(call: Call, extras: dict[str, Any]) -> Any:
    """`extras` are the options that change the kind of problem: inputs, hardware, pattern and E."""
    options, inputs = call.options, extras["inputs"]
    given = {
        **extras,
        "move": options["move"],
        "q": options["q"],
        "gain_weight": options["weight"] or None,
        "name": call.name,
    }
    if has_symbols(call.plant, call.B, call.poles):
        law = "derivative" if call.derivative else "state"
        return place_symbolic(law, *call[1:4], options["method"], given)[0]
    if isinstance(call.plant, Structure):
        refuse_beside("a Structure", given, [*extras, "name"])
        return place_structure(call)
    if is_descriptor(call.plant, extras["E"], options["move"]):
        refuse_beside("E", given, ("inputs", "hardware", "pattern", "name"))
        return place_with_mass(call, extras["E"])
    model, (poles,) = call_form(call.function, call[1:3], {"poles": call.poles}, inputs=inputs)
    name, timing = system_name(model, call.name), read_hardware(extras["hardware"], model)
    request = read_request(model, poles, call.rtol, **options)
    if call.derivative:
        require_continuous(model, "derivative feedback")
        request = request._replace(derivative=True, discrete=False)
    if extras["pattern"] is not None:
        refuse_beside("pattern", given, ("hardware", "move", "q", "gain_weight"))
        choice(request.method, "with a pattern, method", OUTPUT_METHODS)
        pattern = read_pattern(extras["pattern"], *model.B.shape[::-1])
        with working(progress=call.progress):
            return loop_or_gain(model, place_on_signals(model, request, pattern), name)
    with working(len(model.A), call.progress):
        design = (
            place_on_hardware(model, request, timing) if timing else place(model, request, PLAIN)
        )
        return loop_or_gain(model, design, name)
