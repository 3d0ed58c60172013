"""Runs a command, and turns what goes wrong into a message and an exit status."""

import os
import sys
import traceback
from collections.abc import Sequence

from arca_spark.errors import InputError, RunError
from arca_spark.runtime.redaction import redact

BAD_INPUT, FAILED = 2, 1
_TRACEBACK_LINES = 25


def main(arguments: Sequence[str] | None = None) -> None:
    from arca_spark.cli.commands import app

    try:
        app(args=arguments, prog_name="arca")
    except InputError as error:
        count = len(error.problems)
        _fail(
            f"Error: {error}"
            if count == 1
            else f"{count} problems:" + "".join(f"\n- {each}" for each in error.problems),
            BAD_INPUT,
        )
    except RunError as error:
        _fail(f"Error: {error}", FAILED)
    except Exception as error:
        if os.environ.get("ARCA_DEBUG"):
            _fail(traceback.format_exc(), FAILED)
        lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("\t")]
        detail = "\n".join(lines[:_TRACEBACK_LINES])
        _fail(f"Error: {type(error).__name__}: {detail}\nSet ARCA_DEBUG=1 to see where it happened.", FAILED)


def _fail(message: str, status: int) -> None:
    print(redact(message), file=sys.stderr)
    sys.exit(status)
