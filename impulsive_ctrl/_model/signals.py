"""The names that a python-control system gave its signals."""

from typing import Any, NamedTuple

import control as ct


class Signals(NamedTuple):
    """Each is None where the user chose no name."""

    input: str | None = None
    output: str | None = None
    states: tuple[str, ...] | None = None
    system: str | None = None

    def keywords(self) -> dict[str, Any]:
        """Return the names as python-control's constructors take them."""
        states = self.states and list(self.states)
        names = {"inputs": self.input, "outputs": self.output, "states": states}
        return {key: name for key, name in (names | {"name": self.system}).items() if name}


def signals_of(sys: Any) -> Signals:
    """Return the names that are not python-control's defaults."""
    if not isinstance(sys, ct.LTI):
        return Signals()
    states = tuple(sys.state_labels or ()) if isinstance(sys, ct.StateSpace) else ()
    return Signals(
        None if sys.input_labels == ["u[0]"] else sys.input_labels[0],
        None if sys.output_labels == ["y[0]"] else sys.output_labels[0],
        None if all(name == f"x[{i}]" for i, name in enumerate(states)) else states,
        None if sys.name.startswith("sys[") else sys.name,
    )
