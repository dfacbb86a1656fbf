"""What `state_place` and `sdf_place` share: from their arguments to the method that serves them."""

from typing import Any, NamedTuple

from ..methods.choice import PLAIN
from ..methods.hardware import place_on_hardware
from ..parse.hardware import read_hardware
from ..parse.plant import call_form, require_continuous, system_name
from ..pipeline.run import place
from ..runtime.scope import working
from .options import read_request
from .results import loop_or_gain


class Call(NamedTuple):
    """The arguments as they came; `options` are the keywords of `read_request`."""

    function: str
    plant: Any
    B: Any
    poles: Any
    derivative: bool
    options: dict[str, Any]
    rtol: Any
    name: Any
    progress: Any


def place_static(call: Call, inputs: Any, hardware: Any) -> Any:
    model, (poles,) = call_form(call.function, call[1:3], {"poles": call.poles}, inputs=inputs)
    name, timing = system_name(model, call.name), read_hardware(hardware, model)
    request = read_request(model, poles, call.rtol, **call.options)
    if call.derivative:
        require_continuous(model, "derivative feedback")
        request = request._replace(derivative=True, discrete=False)
    with working(len(model.A), call.progress):
        design = (
            place_on_hardware(model, request, timing) if timing else place(model, request, PLAIN)
        )
        return loop_or_gain(model, design, name)
