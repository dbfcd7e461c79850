"""The command's arguments, and their translation into the library's parameters."""

import argparse
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import nearsing

from ._advice import flag

ESTIMATOR_OPTIONS = ("side", "solver", "tol", "max_iter", "n_init", "n_jobs", "random_state")
# What only a fit uses; --certify and --diagnose take --tol and --max-time too.
FIT_OPTIONS = ("structure", "uncertainty", "common_kernel", *sorted({*ESTIMATOR_OPTIONS} - {"tol"}))
EXAMPLES = """examples:
  nearsing G.mtx C.mtx --diagnose --unknowns names.txt
  nearsing model.mat --variables=-A,E --certify
  nearsing K.mtx C.mtx M.mtx --uncertainty relative --out result.mat
  nearsing model.mat --variables K,G,M --structure gyroscopic"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See nearsing --help.")


def parse_options(arguments: Sequence[str]) -> argparse.Namespace:
    options = _parser().parse_intermixed_args(_with_negatives_attached(arguments))
    _check_pairs(options)
    given = {name for name, x in vars(options).items() if x is not None and x is not False}
    if options.tolerances:
        others = (*FIT_OPTIONS, "tol", "balance", "certify", "diagnose")
        if wrong := next((flag(name) for name in others if name in given), None):
            raise ValueError(f"{wrong} does not go with --tolerances. Leave one of them out.")
    elif options.certify or options.diagnose:
        if wrong := next((flag(name) for name in FIT_OPTIONS if name in given), None):
            raise ValueError(
                f"{wrong} belongs to a fit, and --{'certify' if options.certify else 'diagnose'} "
                "judges the polynomial as it stands. Leave one of them out."
            )
    elif options.balance:
        cure = (
            "Add that, or for a distance that does not depend on units use --uncertainty relative"
        )
        if "relative" in (text.split(":")[0] for text in options.uncertainty or ()):
            cure = "Leave it out: a relative distance needs no balancing"
        raise ValueError(f"--balance belongs to --certify. {cure}.")
    if not options.max_time > 0:
        raise ValueError(f"--max-time must be a positive number; got {options.max_time}.")
    return options


def _check_pairs(options: argparse.Namespace) -> None:
    if options.diagnose and options.certify:
        raise ValueError("--diagnose gives the verdict too. Leave --certify out.")
    if options.balance and options.no_balance:
        raise ValueError("--balance and --no-balance contradict each other. Keep one.")
    owners = dict.fromkeys(("equations", "unknowns", "no_balance"), "diagnose")
    for name, owner in (*owners.items(), ("side", "common_kernel")):
        if getattr(options, name) and not getattr(options, owner):
            raise ValueError(f"{flag(name)} belongs to {flag(owner)}. Add that, or leave it out.")
    if options.diagnose and options.tol is not None and not 0 < options.tol < 1:
        raise ValueError(f"--tol is a fraction of P, between 0 and 1; got {options.tol}.")


def _with_negatives_attached(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -A,E of `--variables -A,E` for an option."""
    attached: list[str] = []
    for argument in map(str, arguments):
        if attached[-1:] in (["--variables"], ["--uncertainty"]) and re.match("-[^-]", argument):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nearsing",
        description="Say whether a matrix polynomial is singular, why, or how far it is from that.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when an option is added
    )
    parser.add_argument("--version", action="version", version=f"nearsing {nearsing.__version__}")
    _add_input(parser.add_argument_group("input").add_argument)
    _add_question(parser.add_argument_group("question").add_argument)
    _add_solver(parser.add_argument_group("solver").add_argument)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON")
    add("--out", type=Path, metavar="RESULT.mat", help="save the perturbation and the witness")
    return parser


def _add_input(add: Any) -> None:
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help=".mat, .npy, .npz, Matrix Market, Harwell-Boeing or delimited text: the whole "
        "polynomial, or one file for each power from 0 up",
    )
    add(
        "--variables",
        metavar="K,C,M",
        help="one variable with the whole polynomial, or one for each power from 0 up; -A "
        "negates, and 0 and I are a zero and an identity",
    )
    add("--axis", type=int, help="axis of the powers in a 3-D array: 0 is the first, -1 the last")
    add("--layout", metavar="NAME", help="of ambiguous text: table, triplets or triangle")
    add("--decimal", metavar="MARK", help="decimal mark of ambiguous text: . or ,")


def _add_question(add: Any) -> None:
    add("--diagnose", action="store_true", help="say what is wrong: causes, eigenvalues, index")
    add("--equations", type=Path, metavar="FILE", help="with --diagnose: one name a line")
    add("--unknowns", type=Path, metavar="FILE", help="the same for the columns")
    add("--no-balance", action="store_true", help="with --diagnose: small entries may be noise")
    add(
        "--tolerances",
        type=Path,
        metavar="FILE",
        help='say whether it can fail within them; JSON: {"name": [[power, row, column, change]]}',
    )
    add("--certify", action="store_true", help="only say whether it is singular, and its rank")
    add("--balance", action="store_true", help="with --certify or --diagnose: all entries are data")
    add(
        "--structure",
        action="append",
        metavar="NAME[:POWER]",
        help="structure of the perturbation, such as symmetric or fixed:2; repeat to intersect",
    )
    add(
        "--uncertainty",
        action="append",
        metavar="NAME_OR_NUMBER[:POWER]",
        help="the unit of each entry's move: relative, normwise, absolute (default) or a number; "
        "repeat for several powers",
    )
    add("--common-kernel", action="store_true", help="ask for a kernel common to all coefficients")
    add("--side", choices=["right", "left", "both"], help="of the common kernel (default: right)")


def _add_solver(add: Any) -> None:
    add("--solver", metavar="NAME", help="newton (default) or flow")
    add("--tol", type=float, help="tolerance (default: the solver's)")
    add("--max-iter", type=int, metavar="N", help="most outer iterations of one start")
    add("--n-init", type=int, metavar="N", help="number of starts (default: by the problem's size)")
    add(
        "--max-time",
        type=float,
        default=math.inf,
        metavar="SECONDS",
        help="stop with the best answer and bounds so far",
    )
    add("--n-jobs", type=int, metavar="N", help="parallel starts; -1 uses all cores")
    add("--random-state", type=int, metavar="SEED", help="seed (default: 0)")


def structure_of(texts: list[str] | None) -> list[Any] | None:
    """Return the estimators' `structure` for the --structure options."""
    parts = [_split_power(text, "--structure", "NAME", "fixed:2") for text in texts or ()]
    return [name if power is None else {power: name} for name, power in parts] or None


def uncertainty_of(texts: list[str] | None, blocks: int) -> Any:
    """Return the estimators' `uncertainty`. A value without a power is that of all other powers."""
    values: dict[int | None, str | float] = {}
    for text in texts or ():
        value, power = _split_power(text, "--uncertainty", "VALUE", "relative:0")
        if power is not None and not -blocks <= power < blocks:
            raise ValueError(
                f"--uncertainty {text} names power {power}, but P has degree {blocks - 1}. Use 0 "
                f"to {blocks - 1}, or -1 for the leading coefficient."
            )
        key = None if power is None else power % blocks
        if key in values:
            whose = "all powers" if key is None else f"power {key}"
            raise ValueError(f"--uncertainty is given twice for {whose}. Keep one.")
        values[key] = value
        with suppress(ValueError):
            values[key] = float(value)
    if not values:
        return None
    return [values.get(power, values.get(None, "absolute")) for power in range(blocks)]


def _split_power(text: str, option: str, noun: str, example: str) -> tuple[str, int | None]:
    value, colon, power = text.partition(":")
    if colon and not power.removeprefix("-").isdecimal():
        raise ValueError(f"{option} takes {noun} or {noun}:POWER, such as {example}; got {text!r}.")
    return value, int(power) if colon else None
