"""The command line's parsers, found as a user finds them: through --help."""

import argparse
import re
from unittest import mock

import pytest

from meshfree_gui.cli import main


def parser_of(*command):
    with (
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        pytest.raises(SystemExit),
    ):
        main([*command, "--help"])
    return print_help.call_args.args[0]


def command_names():
    named = re.findall(r"^  meshfree ([a-z]+) ", parser_of().format_help(), re.MULTILINE)
    return list(dict.fromkeys(named))
