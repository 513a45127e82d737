"""The help of the commands, and the version that they print."""

import re
import shlex
from pathlib import Path

import pytest

from mx_pymtl.cli.flags import design_from
from mx_pymtl.cli.main import _COMMANDS, _parser
from mx_pymtl.version import VERSION


def help_of(command):
    (commands,) = _parser(command)._subparsers._group_actions
    return commands.choices[command].format_help()


def test_the_command_alone_prints_the_help(cli):
    status, output, errors = cli("")
    assert (status, errors) == (0, "")
    assert all(command in output for command in _COMMANDS)


@pytest.mark.parametrize("command", _COMMANDS)
def test_a_help_page_names_its_values_and_has_two_valid_examples(command):
    text = help_of(command)
    assert not re.search(r"--[\w-]+ X\b", text)
    explained = set(re.findall(r"^ +(\w+)(?: \(default\))?: \w", text, re.M))
    assert explained >= {"planes", "inline", "area", "speed"}
    assert "--level" not in text or explained >= {"fl", "cl"}
    examples = re.findall(r"^    mx-pymtl (.*)", text, re.M)
    assert len(examples) == 2
    for example in examples:
        args = _parser(command).parse_args(shlex.split(example))
        if command not in ("explore", "decode"):
            design_from(args)


def test_every_generated_source_file_names_the_version_at_its_head(cli):
    companions = "--testbench --assertions --c-model --fusesoc --vivado"
    assert cli(f"translate -o . --format e2m1 --block-size 2 --stages 1 {companions}")[0] == 0
    sources = [path for path in Path().iterdir() if path.suffix != ".hex"]
    assert len(sources) == 12
    for path in sources:
        assert f"mx-pymtl {VERSION}" in "".join(path.read_text().splitlines()[:2]), path
