"""Design a negative impedance converter until its tolerances cannot make it fail.

A source with the resistance Rs drives a node that has a capacitor and the converter. That acts as
the resistance −R1·R3/R2, and a pole crosses 0 where it cancels Rs.
"""

import numpy as np

from nearsing import check_tolerances
from nearsing.structures import Parameters


def converter(Rs: float, R1: float, R2: float, R3: float, C: float) -> list[np.ndarray]:
    """The unknowns are the voltages at the input and at the output of an ideal amplifier."""
    G = np.array([[1 / Rs + 1 / R1, -1 / R1], [1 / R2 + 1 / R3, -1 / R2]])
    return [G, np.diag([C, 0])]


values = {"Rs": 850, "R1": 1000, "R2": 2000, "R3": 2000, "C": 1e-6}
tolerances = dict.fromkeys(values, 0.05)
while True:
    parameters = Parameters.from_function(converter, values, tolerances)
    print(report := check_tolerances(converter(**values), parameters))
    if report.is_safe:
        break
    name = max(values, key=report.zero.effects.get)
    tolerances[name] /= 5
    print(f"\nTake a part of {tolerances[name]:.0%} for {name}.\n")
