"""One run of the command, from its arguments to its exit status."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import redirect_stdout
from io import StringIO

from ._advice import in_command_syntax
from ._console import complain, show
from ._options import parse_options
from ._signals import Terminated, sigterm_as_exception

SUCCESS = 0
FAILURE = 2  # as argparse exits


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    Parameters
    ----------
    argv : list of str, optional
        The arguments, without the program's name. The default is ``sys.argv[1:]``.

    Returns
    -------
    int
        0 after an analysis; 2 after bad input, a failed write, exhausted memory or a killed worker;
        130 after Ctrl-C; and 143 after SIGTERM.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    nearsing ...
    0
    """
    try:
        with redirect_stdout(StringIO()) as help_text:
            try:
                options = parse_options(sys.argv[1:] if argv is None else argv)
            except SystemExit:  # --help and --version
                options = None
        if options is None:
            return SUCCESS if show(help_text.getvalue().rstrip()) else FAILURE
        with sigterm_as_exception():
            return _analyse_and_report(options)
    except KeyboardInterrupt:
        complain("interrupted")
        return 130  # as a shell reports Ctrl-C
    except Terminated:
        complain("terminated")
        return 143  # and SIGTERM
    except (ValueError, TypeError, OSError, ImportError, MemoryError, BrokenExecutor) as error:
        complain(f"error: {_reason(error)}")
        return FAILURE


def _analyse_and_report(options: argparse.Namespace) -> int:
    # Imported late, so that --help is quick and Ctrl-C during the import leaves no traceback.
    from ._analysis import analyse
    from ._save import KeptElsewhereError, check_output, save

    inputs = [*options.files, options.equations, options.unknowns, options.tolerances]
    out = options.out and check_output(options.out, list(filter(None, inputs)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        report = analyse(options)
    messages = list(dict.fromkeys(in_command_syntax(str(warning.message)) for warning in caught))
    for message in messages:
        complain(f"warning: {message}")
    status = SUCCESS
    if out:
        try:
            save(out, report.matlab_variables())
        except KeptElsewhereError as error:
            complain(f"error: {error}")
            status = FAILURE
        except (OSError, ValueError, MemoryError) as error:
            complain(f"error: {out} was not written: {_reason(error)} Unsaved: {report.headline}")
            return FAILURE
    text = report.json(messages) if options.json else report.text
    return status if show(text, unsaved="" if out else report.headline) else FAILURE


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "the machine ran out of memory. Free some, or use a smaller model."
    if isinstance(error, BrokenExecutor):
        return "a worker was killed, as happens when memory runs out. Free some, or lower --n-jobs."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) or type(error).__name__
