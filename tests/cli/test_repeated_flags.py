"""A flag that is given twice is honoured or refused, and never dropped."""

import pytest
import typer
from helpers import facloc

from pyomo_facloc.cli.app import app

COMMANDS = typer.main.get_command(app).commands


def is_refused(*arguments):
    result = facloc(*arguments)
    return result.exit_code == 2 and "more than once" in " ".join(result.output.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_a_second_value_is_refused_unless_the_flag_holds_a_list(name):
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    for option in options:
        makes_scenarios = name == "solve" and option.name in ("weight", "distances")
        if not (option.multiple or option.is_flag or makes_scenarios):
            with pytest.raises(Exception, match="more than once"):
                COMMANDS[name].make_context(name, [option.opts[0], "1", option.opts[-1], "2"])


def test_so_is_that_of_a_problems_own_flag():
    assert is_refused("solve", "market-share", "homes.csv", "--beta", "1", "--beta=2")


@pytest.mark.parametrize("flag", ["--option", "--solver-option"])
def test_a_name_is_given_one_value(flag):
    assert is_refused("solve", "p-median", "example:castilla-leon", flag, "a=1", flag, "a=2")
