"""The window's copied code has no public way in, so this alone follows the application's layout."""

from meshfree_gui.cli.arguments import fit_parser, source_of
from meshfree_gui.kinds.fit import fit_document
from meshfree_gui.operations.opening import open_document
from meshfree_gui.operations.reproduce import as_command, as_python


def copied_code(words):
    options = fit_parser().parse_args([*words, "-o", "a.ply"])
    document = open_document(source_of(options, options.files))
    fit = fit_document(document)
    return {"command": as_command(document, fit), "python": as_python(document, fit)}
