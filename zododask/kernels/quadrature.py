"""The quadrature rules: which rays each one serves, and how they are cut into panels.

A ray is clipped to where a component has any density. It may be cut into two legs at its closest
approach to the Sun, and each leg into two halves at the component's sharpest feature. A panel from q0
to q1 has Gauss-Legendre nodes in t, with q = q0 + (q1 − q0) t / (t + κ (1 − t)) and κ = (r1/r0)^stretch,
which draws the nodes towards the Sun.
"""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from zododask.kernels.dust import KINDS
from zododask.kernels.dust.kind import Nodes
from zododask.kernels.layout import MOST_NODES, SOLAR_RADIUS


@dataclass(frozen=True)
class Rule:
    name: str  # under which each kind of component gives its nodes
    innermost: float  # the rule serves rays that stay this far from the Sun
    outermost: float  # from an observer nearer to the Sun than this
    steepest: float  # with |sin latitude| up to this
    degree: int  # of the thermal source's polynomial
    reach: float  # minus the logarithm of the relative density that counts as none
    refined: int = 0  # if not 0, each kind has this times its `refinement` times the nodes

    @property
    def source(self) -> int:
        """Its place in SOURCE_RULES, and in a scene's `source`."""
        return len(RULES) if self.refined else RULES.index(self)

    @cached_property
    def nodes(self) -> list[Nodes]:
        """For each kind."""
        stated = [(kind.nodes[self.name], self.refined * kind.refinement or 1) for kind in KINDS.values()]
        return [replace(one, count=min(round(one.count * factor), MOST_NODES)) for one, factor in stated]

    @cached_property
    def plan(self) -> np.ndarray:
        """(kind, 4): legs, halves, count and stretch."""
        return np.array([astuple(nodes) for nodes in self.nodes], dtype=np.float64)

    @cached_property
    def table(self) -> np.ndarray:
        """(kind, node, 2): positions and weights on 0 to 1."""
        table = np.zeros((len(KINDS), MOST_NODES, 2))
        for rows, nodes in zip(table, self.nodes, strict=True):
            positions, weights = np.polynomial.legendre.leggauss(nodes.count)
            rows[: len(weights)] = np.column_stack([(positions + 1) / 2, weights / 2])
        return table


# The reference, always in float64. It also serves rays that graze the Sun.
CONVERGED = Rule("converged", innermost=SOLAR_RADIUS, outermost=1e9, steepest=2, degree=16, reach=25.0)
# A ray takes the first that serves it.
RULES = (
    # Where surveys look: from near Earth's orbit, at least 55° from the Sun. Near the ecliptic the bands
    # and the ring need most of the nodes; away from it, the cloud.
    Rule("flat", innermost=0.8, outermost=1.05, steepest=0.3, degree=5, reach=8.5),
    Rule("steep", innermost=0.8, outermost=1.05, steepest=2, degree=5, reach=8.5),
    # Any other ray that stays clear of the Sun.
    Rule("general", innermost=0.2, outermost=1e9, steepest=2, degree=8, reach=11.0),
    CONVERGED,
)
# The same scopes with more nodes. "fine" is for a grid's few rays, and has a seventh of the error; "finest"
# is for checking that.
REFINED = {
    name: (*(replace(rule, reach=reach, refined=level) for rule in RULES[:2]), *RULES[2:])
    for name, level, reach in (("fine", 1, 11.0), ("finest", 2, 14.0))
}
# Those with a thermal polynomial of their own. All refined rules share one.
SOURCE_RULES = (*RULES, REFINED["fine"][0])
