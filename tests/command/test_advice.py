import pytest

from nearsing.__main__ import main
from nearsing._command._advice import about_files, in_command_syntax


@pytest.mark.parametrize(
    ("python", "command"),
    [
        ("Raise max_time, or lower n_init.", "Raise --max-time, or lower --n-init."),
        ('Use solver="newton", or a smaller tol.', "Use --solver newton, or a smaller --tol."),
        ("Try uncertainty='relative'.", "Try --uncertainty relative."),
        ('Pass structure={2: "fixed"}.', "Pass --structure fixed:2."),
        ('structure=["real", "even"]', "--structure real --structure even"),
        ("Pass balance=True if they are data.", "Pass --balance if they are data."),
        ("Try tol=1e-8.", "Try --tol 1e-8."),
        ("so epsilon_ is inf; see bounds_.lower", "so the distance is inf; see the lower bound"),
        ("tol must be a finite number or None; got", "--tol must be a finite number; got"),
        ("The tolerance of this structure", "The tolerance of this structure"),
    ],
)
def test_advice(python, command):
    assert in_command_syntax(python) == command


@pytest.mark.parametrize("value", ["relative", "relative:0", "normwise"])
def test_an_option_in_use_is_not_advised(capsys, value):
    assert main(["model.mat", "--balance", "--uncertainty", value]) == 2
    assert ("--uncertainty relative" in capsys.readouterr().err) == (value == "normwise")


def test_names_of_files_and_variables_are_left_alone():
    message = 'axis=0.mat: it holds n_init (1x1). Pass variables="-A,E" or axis=-1.'
    expected = "axis=0.mat: it holds n_init (1x1). Pass --variables=-A,E or --axis -1."
    assert about_files(message, ["axis=0.mat"]) == expected
