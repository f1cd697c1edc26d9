"""The command line. Heavy imports wait until a command needs them, so that help and completion are instant."""

import gc
import io
import os
import signal
import sys
import warnings

import typer

from linksim.base.errors import InputError, LinksimError
from linksim.cli.commands import app
from linksim.cli.parameters import with_flag_values
from linksim.options.declared import COMMANDS


def main() -> None:
    """Exit status: 2 for bad input, 1 for any other failure, 130 after Ctrl-C."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # at the default, a short run spends a tenth of its time sweeping the imported modules
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's time limit is a Ctrl-C
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot encode must not end a run
        sys.stdout.reconfigure(errors="replace")
    warnings.formatwarning = lambda message, *_: f"linksim: warning: {message}\n"
    given = [word.partition("=")[0] for word in sys.argv[1:] if word.startswith("--")]
    for name in {name for name in given if given.count(name) > 1}:
        warnings.warn(f"only the last {name} counts; write a list as a,b", stacklevel=1)
    try:
        status = app(args=with_flag_values(sys.argv[1:] or ["--help"]), prog_name="linksim", standalone_mode=False)
    except LinksimError as error:
        if os.environ.get("LINKSIM_TRACEBACK"):
            raise
        status = _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except typer.TyperException as error:
        status = _fail(f"{error.format_message().rstrip('.')}; {_remedy(error)}", 2)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    if status == 130:
        print("linksim: interrupted; finished batches are stored, and the same command resumes", file=sys.stderr)
    gc.freeze()  # spares the collector a sweep of the imported modules at exit
    sys.exit(status)


def _remedy(error: typer.TyperException) -> str:
    key = str(getattr(error, "option_name", "")).lstrip("-").replace("-", "_")
    if takers := [command for command, keys in COMMANDS.items() if key in keys]:
        return f"it belongs to linksim {', '.join(takers)}"
    return "write a list as a,b,c with no spaces, or see --help" if "extra argument" in str(error) else "see --help"


def _fail(message: str, status: int) -> int:
    print("linksim: error:", " ".join(message.splitlines()), file=sys.stderr)
    return status
