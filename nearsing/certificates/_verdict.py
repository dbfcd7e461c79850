"""The verdict on a polynomial that nobody has perturbed, as users see it."""

import textwrap
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import scipy.sparse

from .._compat import check_format
from .._core import LARGEST_DENSE_SIZE, Budget, Perturbation, Side, Solution, plain_problem
from .._linalg import Array, one_blas_thread, stored_values
from .._polynomial import frobenius
from ..rank import Balance, Judgement, Tolerance, Verdict, Witness, is_quick, nearest_in_norm
from ._fit_bounds import Bounds, Evidence
from ._sentences import sentence
from .lower import final_lower

PICKLE_FORMAT = 3
STORED_WITNESS = ("kernel", "side", "error", "balanced_error", "shares")


class Certificate(Bounds):
    """What `certify` returns: the verdict, a witness, and `Bounds` on the distance of Q.

    The bounds are for the unstructured distance in Q's own units, whatever `balance` is. All but
    the verdict is computed on first use, and printing leaves out what is costly for a large Q.

    Attributes
    ----------
    verdict : {"regular", "badly scaled", "singular", "undecided"}
        See `certify`.
    normal_rank : int or None
        The rank at a generic λ, at the same tolerance and scaling. It is None for a sparse Q with
        over a million positions that lacks a rank of more than 200, zero lines aside.
    kernel : ndarray of shape (r+1, n), or (r+1, m) on the left
        The best witness that was found, of norm 1, in ascending powers and in Q's own units.
    side : {"right", "left"}
        Its side.
    singular : bool
        Whether the verdict is "singular".
    tol : float
        The tolerance that was used.
    balance : bool or "auto"
        As it was given.
    """

    _FIELDS: ClassVar[dict[str, str]] = {
        "verdict": "what is proved",
        "normal_rank": "the rank at a generic point",
        **Bounds._FIELDS,
        "upper": "a singular polynomial lies this near",
        "lower": "none lies nearer",
        "backward_error": "from Q to singularity, by the witness",
    }

    verdict: Verdict
    tol: float
    balance: Balance
    _coefficients: list[Any]
    _tolerance: Tolerance
    solution = _units_note = None

    def __init__(
        self, coefficients: list[Any], tol: Tolerance, balance: Balance, budget: Budget
    ) -> None:
        vars(self).update(tol=tol.value, balance=balance, _tolerance=tol)
        vars(self).update(_coefficients=coefficients, _budget=budget)
        with one_blas_thread(), np.errstate(all="ignore"):
            vars(self).update(verdict=self._judgement.verdict)
        if (witness := self._judgement.given.witness) is not None:
            vars(self).update(_witness=witness)

    @cached_property
    def _judgement(self) -> Judgement:
        return Judgement(self._coefficients, self._tolerance, self.balance, self._budget)

    @cached_property
    def _witness(self) -> Witness:
        with one_blas_thread(), np.errstate(all="ignore"):
            thorough = self.verdict != "regular"
            return nearest_in_norm(self._coefficients, self.tol, self._budget, thorough=thorough)

    @cached_property
    def _evidence(self) -> Evidence:  # type: ignore[override]
        Q = self._coefficients
        unchanged = Perturbation((len(Q), *Q[0].shape), None, None, False)
        found = Solution(unchanged, self._witness.kernel, self._witness.side)
        is_dense = max(Q[0].shape) <= LARGEST_DENSE_SIZE or not any(map(scipy.sparse.issparse, Q))
        return Evidence(Q, found, None, self.backward_error, self._proved_lower, is_dense)

    @cached_property
    def normal_rank(self) -> int | None:
        with one_blas_thread(), np.errstate(all="ignore"):
            return self._judgement.of_rank.rank

    @cached_property
    def backward_error(self) -> float:
        return self._witness.error * frobenius(self._coefficients)

    @cached_property
    def upper(self) -> float:
        # The witness explains the verdict, and a nearer singular polynomial need not.
        if self.backward_error == 0 or ("common_kernel" not in vars(self) and self._budget.is_late):
            return self.backward_error
        with one_blas_thread(), np.errstate(all="ignore"):
            nearest = self.common_kernel
        return self.backward_error if nearest is None else min(self.backward_error, nearest)

    def _proved_lower(self, budget: Budget) -> float:
        if self.upper == 0:
            return 0.0
        is_far = self.verdict == "regular" and not self.balance
        proved = is_far * self.tol * frobenius(self._coefficients)
        problem = plain_problem(self._coefficients, sparse=not self._evidence.is_dense)
        return max(proved, final_lower(problem, None, None, budget))

    @property
    def singular(self) -> bool:
        return self.verdict == "singular"

    @property
    def kernel(self) -> Array:
        return self._witness.kernel.copy()

    @property
    def side(self) -> Side:
        return self._witness.side

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "A Certificate is neither true nor false. Test its verdict, as in "
            'certify(Q).verdict == "singular".'
        )

    def _is_costly(self, name: str) -> bool:
        Q = self._coefficients
        if name in ("upper", "backward_error") and "_witness" in vars(self):
            return False
        if name == "normal_rank" and self.verdict == "regular":
            return False
        if self._budget.is_late:
            return True
        if name == "normal_rank":  # a million entries take a few seconds
            return sum(stored_values(A).size for A in Q) > 10**6
        return not is_quick(Q) or super()._is_costly(name)

    def _title(self) -> str:
        if self.verdict == "undecided" and self._budget.is_late:
            return "Q is undecided: time ran out before it was proved regular or singular."
        is_shown = self.verdict != "regular" and not self._is_costly("backward_error")
        text = sentence(self.verdict, self.tol, self.balance, self._witness if is_shown else None)
        return textwrap.fill(text, width=88, break_on_hyphens=False)

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data. What has not been computed yet stays lazy."""
        known = {name: x for name, x in vars(self).items() if name in self._FIELDS}
        witness = vars(self).get("_witness")
        return {
            "format": PICKLE_FORMAT,
            "fields": known | {"tol": self.tol, "balance": self.balance},
            "coefficients": self._coefficients,
            "is_default_tol": self._tolerance.is_default,
            "witness": witness and dict(zip(STORED_WITNESS, witness, strict=True)),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state["format"], PICKLE_FORMAT)
        vars(self).update(state["fields"], _coefficients=state["coefficients"])
        # Format 2 knew no gap, which is how a tolerance that the user gives still works.
        vars(self).update(_tolerance=Tolerance(self.tol, state.get("is_default_tol", False)))
        if state["witness"] is not None:
            vars(self).update(_witness=Witness(*map(state["witness"].get, STORED_WITNESS)))
