"""Rodas5P, Steinebach's Rosenbrock method of order 5 (BIT Numerical Mathematics 63, 2023). It is L-stable.

Each stage solves (I/(γh) - J) k_i = f(x + Σ a_ij k_j) + Σ c_ij k_j / h + d_i h ∂f/∂t. The last stage's point is the
embedded solution, so k_8 is the error estimate.
"""

from typing import Any

from sask.compiler.trace import Mask, Real, Vector, larger, mix, subroutine, when
from sask.methods.linearised import Linearised
from sask.stepping.lanes import Lanes

GAMMA = 0.21193756319429014
NODES = (0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1)
D = (GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0, 0, 0)
# fmt: off
A = (  # each later point adds the last k to the one before
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946),
)
C = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)
DENSE = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on
_CHECKED_SHARES = (0.3, 0.7)
_MOST_DENSE_ERROR = 3.0  # tolerances


class Rodas5p(Linearised):
    name = "rodas5p"
    order = 5
    safety = 0.8
    has_side_steps = True

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self._k, self._terms = ([Vector(lanes.size) for _ in rows] for rows in (NODES, DENSE))

    @staticmethod
    def step_work(model: Any) -> Any:
        return len(NODES) * (model.cost + 10 * model.size + model.solving_cost) + model.factoring_cost

    @subroutine
    def attempt(self, after: Real) -> Real:
        lanes, jacobian, k, point, h = self.lanes, self.jacobian, self._k, self.point, self.lanes.signed(after)
        per_step = 1.0 / h
        self.linearise(lanes.x, after, 0)
        jacobian.factor(per_step * (1 / GAMMA))
        k[0][...] = lanes.slope
        for i in range(len(NODES)):
            if i:
                point[...] = lanes.x + mix(A[i], k) if i < len(A) else point + k[i - 1]
                lanes.evaluate(point, after, NODES[i], k[i])
                k[i][...] = k[i] + per_step * mix(C[i], k)
            if D[i]:
                with when(lanes.model.timed):
                    k[i][...] = k[i] + D[i] * h * jacobian.time_rates
            jacobian.solve(k[i])
        lanes.trial[...] = point + k[-1]
        lanes.evaluate(lanes.trial, after, 1, lanes.trial_slope)
        lanes.count(len(NODES))
        return lanes.mean_square(k[-1] / lanes.tolerance + lanes.trial_slope * 0.0) + self.growth_error(after)

    def open(self, after: Real, wanted: Mask) -> Mask:
        """The interpolant has a lower order on stiff components. Its defect, solved for like a stage, is its error."""
        lanes, defect, h = self.lanes, self._k[0], self.lanes.signed(after)
        for term, weights in zip(self._terms, DENSE, strict=True):
            term[...] = mix(weights, self._k)
        worst = h.like(0.0)
        for share in _CHECKED_SHARES:
            self.inside(h.like(share), wanted, self.point)
            lanes.evaluate(self.point, after, share, defect)
            slopes = [(power + 1 - (power + 2) * share) * share**power for power in range(len(DENSE))]
            defect[...] = (lanes.trial - lanes.x + mix(slopes, self._terms)) * (1.0 / h) - defect
            self.jacobian.solve(defect)
            worst = larger(worst, lanes.mean_square(defect / lanes.tolerance))
        lanes.count(len(_CHECKED_SHARES), wanted)
        return worst > _MOST_DENSE_ERROR**2

    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        lanes, (first, second, third) = self.lanes, self._terms
        out[...] = lanes.x + theta * (lanes.trial - lanes.x + (1 - theta) * (first + theta * (second + theta * third)))
