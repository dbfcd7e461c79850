"""The `nearsing` command: read a polynomial from files, fit an estimator, and report."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import nearsing

from ._formats._result import save_result, summarize, to_json

__all__ = ["main"]

_BAD_INPUT = 2  # as argparse exits
_INTERRUPTED = 130  # as a shell reports Ctrl-C
_ESTIMATOR_OPTIONS = ("side", "solver", "tol", "n_init", "max_time", "n_jobs", "random_state")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    Parameters
    ----------
    argv : list of str, optional
        The arguments, without the program's name. The default is ``sys.argv[1:]``.

    Returns
    -------
    int
        0 after a fit, 2 after bad input, and 130 after Ctrl-C.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    nearsing ...
    0
    """
    try:
        options = _parser().parse_intermixed_args(argv)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            summary, bounds = _run(options)
    except SystemExit:  # --help and --version
        return 0
    except KeyboardInterrupt:
        _complain("interrupted")
        return _INTERRUPTED
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        _complain(f"error: {_reason(error)}")
        return _BAD_INPUT
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in messages:
        _complain(f"warning: {message}")
    report = to_json({**summary, "warnings": messages}) if options.json else _text(summary, bounds)
    # A console or a pipe may use a code page without Greek letters.
    encoding = sys.stdout.encoding or "utf-8"
    print(report.encode(encoding, "replace").decode(encoding))
    return 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See nearsing --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nearsing",
        description="Compute the distance from a matrix polynomial to a singular one, with bounds.",
        epilog="example: nearsing model.mat --variables K,G,M --structure gyroscopic",
        allow_abbrev=False,  # an abbreviation would break when an option is added
    )
    parser.add_argument("--version", action="version", version=f"nearsing {nearsing.__version__}")
    add = parser.add_argument_group("input").add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help=".mat, .npy, .npz or Matrix Market: the whole polynomial, or one file for each power "
        "from 0 up",
    )
    add(
        "--variables",
        metavar="K,C,M",
        help="one variable with the whole polynomial, or one for each power from 0 up",
    )
    add("--axis", type=int, help="axis of the powers in a 3-D array: 0 is the first, -1 the last")
    add = parser.add_argument_group("problem").add_argument
    add(
        "--structure",
        action="append",
        default=[],
        metavar="NAME[:POWER]",
        help="structure of the perturbation, such as symmetric or fixed:2; repeat to intersect",
    )
    add("--common-kernel", action="store_true", help="ask for a kernel common to all coefficients")
    add("--side", choices=["right", "left", "both"], help="of the common kernel (default: right)")
    add = parser.add_argument_group("solver").add_argument
    add("--solver", metavar="NAME", help="newton (default) or flow")
    add("--tol", type=float, help="tolerance (default: the solver's)")
    add("--n-init", type=int, metavar="N", help="number of starts (default: by the problem's size)")
    add("--max-time", type=float, metavar="SECONDS", help="stop with the best answer so far")
    add("--n-jobs", type=int, metavar="N", help="parallel starts; -1 uses all cores")
    add("--random-state", type=int, default=0, metavar="SEED", help="seed (default: 0)")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON")
    add("--out", type=Path, metavar="RESULT.mat", help="save the perturbation and the witness")
    return parser


def _run(options: argparse.Namespace) -> tuple[dict[str, Any], Any]:
    if options.side and not options.common_kernel:
        raise ValueError("--side belongs to --common-kernel. Add that, or leave it out.")
    out = options.out and _check_output(options.out, options.files)
    structure = [_constraint(text) for text in options.structure] or None
    P = nearsing.io.load_polynomial(options.files, variables=options.variables, axis=options.axis)
    given = {name: x for name in _ESTIMATOR_OPTIONS if (x := getattr(options, name)) is not None}
    if options.common_kernel:
        problem, estimator = "common-kernel", nearsing.NearestCommonKernel(structure, **given)
    else:
        problem, estimator = "singular", nearsing.NearestSingularPolynomial(structure, **given)
    perturbed = estimator.fit_transform(P)
    summary = summarize(estimator, problem, options.structure)
    if out:
        save_result(out, summary, estimator, perturbed)
    return summary, estimator.bounds_


def _constraint(text: str) -> str | dict[int, str]:
    name, colon, power = text.partition(":")
    if colon and not power.removeprefix("-").isdecimal():
        raise ValueError(f"--structure takes NAME or NAME:POWER, such as fixed:2; got {text!r}.")
    return {int(power): name} if colon else name


def _check_output(given: Path, inputs: list[str]) -> Path:
    """Return where to write. A fit may be long, so what can go wrong is found before it."""
    out = given.expanduser().resolve()
    if given.suffix.lower() != ".mat" or (out.exists() and not out.is_file()):
        raise ValueError(f"--out writes a MAT-file, so give a file name ending in .mat: {given}")
    if not (out.parent.is_dir() and os.access(out.parent, os.W_OK)):
        raise ValueError(f"--out needs a writable folder, and {out.parent} is not one.")
    if out.exists() and any(out.samefile(os.path.expanduser(file)) for file in inputs):
        raise ValueError(f"--out would overwrite the input {given}. Choose another name.")
    return out


def _text(summary: dict[str, Any], bounds: Any) -> str:
    goal = "singularity"
    if summary["problem"] == "common-kernel":
        goal = f"a common {summary['side']} kernel"
    return (
        f"degree {summary['degree']}, size {summary['size']}, "
        f"structure {summary['structure'] or 'none'}\n"
        f"distance to {goal}: {summary['epsilon']:.10g}\n\n{bounds}"
    )


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error) or type(error).__name__


def _complain(message: str) -> None:
    print("nearsing:", *message.split(), file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
