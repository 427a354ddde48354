"""The ``meshfree`` command. Only opening a window imports Qt."""

import io
import sys
import warnings
from collections.abc import Sequence

import engine
from meshfree_gui.cli import arguments, commands, printing, surveying
from meshfree_gui.notices import EXPECTED_ERRORS, Notice, alert_if_windowed, keeping_log

FAULT = 1
BAD_INPUT = 2
INTERRUPTED = 130

_COMMANDS = {
    "fit": (arguments.fit_parser, commands.fit),
    "analyse": (arguments.analyse_parser, commands.analyse),
    "compare": (arguments.compare_parser, commands.compare),
    "volume": (surveying.volume_parser, surveying.volume),
    "section": (surveying.section_parser, surveying.section),
    "lesson": (arguments.lesson_parser, commands.lesson),
    "info": (arguments.info_parser, commands.info),
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot encode must not fail a fit that has been written.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Chosen by hand because argparse cannot have both subcommands and a bare FILE.
    if words and words[0] in _COMMANDS:
        make_parser, command = _COMMANDS[words.pop(0)]
    else:
        make_parser, command = arguments.window_parser, commands.window
    with keeping_log(), warnings.catch_warnings():
        # Each is also a note on the model, and is shown as that.
        warnings.simplefilter("ignore", engine.FitWarning)
        try:
            return command(make_parser().parse_intermixed_args(words))
        except (KeyboardInterrupt, BrokenPipeError):
            return INTERRUPTED
        except Exception as error:
            printing.tell([notice := Notice.of_error(error)])
            alert_if_windowed(printing.worded(notice))
            return BAD_INPUT if isinstance(error, EXPECTED_ERRORS) else FAULT
