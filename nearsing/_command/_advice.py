"""Rewrite the library's advice, which is in Python's syntax, in that of the command."""

import re
from collections.abc import Iterable

FILE_OPTIONS = "variables|axis|layout|decimal"
ANALYSIS_OPTIONS = (
    "structure|uncertainty|balance|side|solver|tol|max_iter|max_time|n_init|n_jobs|random_state"
)
VALUE = r"""(?:"[^"]*"|'[^']*'|\{[^{}]*\}|\[[^\[\]]*\]|[-+\w]+(?:\.\d[-+\w]*)?|\.\.\.|…)"""
# Python's names for what the command calls otherwise, or does not offer. The order matters.
PHRASES = {
    r"\n.*\(on request\).*": "",
    r"\bdiagnose\(Q\)": "--diagnose",
    r"balance P with PolynomialScaler": "even out the units with --uncertainty normwise",
    r"Put it in a list beside the dict: .*": "Give it without :POWER.",
    r"write a dict from power to structure: .*": "repeat --structure NAME:POWER.",
    r'"sparsity", a Pattern, Parameters,': "--structure sparsity,",
    r"\bscipy\.sparse\b": "sparse",
    r"\bbounds_\.(lower|upper)\b": r"the \1 bound",
    r"\bbounds_(?!\w)": "the table of bounds",
    r"(?<=\. )epsilon_(?!\w)": "The distance",
    r"\bepsilon_(?!\w)": "the distance",
    r"\b(delta|kernel)_(?!\w)": r"\1",
    r"(number|integer[^,;]*),? or (?:None|'auto')": r"\1",
    r"must be None(?:,| or) (an? [^,;]*)(?:, or a NumPy generator)?": r"must be \1",
}


def about_files(message: str, files: Iterable[str]) -> str:
    """Return a message of `load_polynomial`, which also quotes the user's own names."""
    paths = "|".join(map(re.escape, sorted(files, key=len, reverse=True)))
    pieces = re.split(f"({paths})(?=[:,] )", message)
    pieces[::2] = [_options(piece, FILE_OPTIONS) for piece in pieces[::2]]
    return "".join(pieces)


def in_command_syntax(message: str) -> str:
    """Return a warning, an error or a report of an analysis."""
    for pattern, replacement in PHRASES.items():
        message = re.sub(pattern, replacement, message)
    message = _options(message, f"{ANALYSIS_OPTIONS}|{FILE_OPTIONS}")
    names = r"(?<![-\w])`?(tol|max_iter|max_time|n_init|n_jobs|random_state)\b`?"
    return re.sub(names, lambda match: flag(match[1]), message)


def _options(message: str, names: str) -> str:
    message = re.sub(rf"`?\b({names})=({VALUE})`?", lambda match: _option(*match.groups()), message)
    return re.sub(rf"^({names})(?= must| lacks)|`({names})`", lambda m: flag(m[1] or m[2]), message)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option(name: str, value: str) -> str:
    """Return `--structure fixed:2` for `structure={2: "fixed"}`, and so on."""
    option, bare = flag(name), re.sub(r"""["' ]""", "", value)
    if bare in ("True", "False", "None"):
        return option if bare == "True" else f"no {option}"
    if value.startswith(("{", "[")):
        items = (item.partition(":") for item in bare[1:-1].split(","))
        return " ".join(f"{option} {x}:{key}" if x else f"{option} {key}" for key, _, x in items)
    if name == "decimal":  # a bare mark would look like the sentence's punctuation
        return f"{option} '{bare}'"
    return f"{option}={bare}" if re.match(r"-\D", bare) else f"{option} {bare}"
