"""Run `ridehail` inside a test."""

import pytest

from ridehail_agents.cli import main


def ridehail(capsys, line, *more, code=0):
    """The command's standard output, or its one message if it is expected to fail."""
    with pytest.raises(SystemExit) as stop:
        main([*line.split(), *map(str, more)])
    printed = capsys.readouterr()
    assert stop.value.code == code, printed.err
    assert not (code and printed.out)
    return printed.err if code else printed.out
