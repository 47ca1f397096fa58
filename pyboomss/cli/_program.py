"""How a command shows its help, how it ends, and how it speaks on stderr."""

import errno
import io
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import click
from click.exceptions import Exit

from pyboomss.cli import _options as options
from pyboomss.cli._flags import with_flags
from pyboomss.errors import PyboomssError, PyboomssWarning

# 1 and 3 are parity's verdicts, so nothing else may end with them.
_BAD_INPUT, _BUG, _INTERRUPTED, _BROKEN_PIPE = 2, 70, 130, 141
_UNWRITABLE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
_TYPED = "pyboomss.typed"
_COMMON = "Common options"
_FIRST = {
    "fit": "target auto h formula family id report",
    "backtest": "target auto h known n_windows id report out",
    "forecast": "target auto h until known exog id report out",
    "simulate": "target auto end signs effect exog id report out",
    "smooth": "target auto report out",
    "impact": "target intervention columns id treated report",
    "parity": "target formula family",
}
_OTHERS = {
    "Columns and rows": [*options.COLUMNS, *options.ROWS, options.ID],
    "What to work out": [*options.JOB, *options.AHEAD, *options.FUTURE, *options.DECISION],
    "The backtest's windows": options.WINDOWS,
    "Output": [*options.OUTPUT, options.R_SCRIPT],
    "The model": [*options.MODEL, *options.SIZES, *options.SELECTION],
    "One plain regression": options.REGRESSION,
    "Sampling": options.SAMPLING,
    "Reading the files": options.READING,
}


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Under headings, with the options that most calls need first."""
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for heading, members in in_sections(options, self.name or "").items():
            if records := [record for each in members if (record := each.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(records)


class Program(click.Group):
    command_class = Command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = list(args)
        try:
            return super().parse_args(ctx, args)
        except OSError as error:  # as it prints the help or the version
            _end_for_output(error)
            raise

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with _tidy_warnings():
                return super().invoke(ctx)
        except Exit:
            raise
        except click.UsageError as error:
            command = (error.ctx or ctx).command_path
            _refuse(f"{error.format_message()} See '{command} --help'.")
        except PyboomssError as error:
            _refuse(with_flags(str(error)))
        except MemoryError:
            _refuse("The memory ran out. Use fewer rows, candidates or iterations.")
        except KeyboardInterrupt:
            raise Exit(_INTERRUPTED) from None
        except Exception as error:
            _end_for_output(error)
            traceback.print_exc()
            raise Exit(_BUG) from None


def _end_for_output(error: Exception) -> None:
    """If it is standard output that failed. Our own files have errors that name them."""
    is_unwritable = isinstance(error, OSError) and error.errno in _UNWRITABLE and not error.filename
    if not (is_unwritable or _is_closed_pipe(error)):
        return
    with suppress(OSError):
        # Or Python would complain at its exit, when it flushes stdout again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if isinstance(error, OSError) and is_unwritable:
        _refuse(
            f"Cannot write to standard output: {error.strerror}. Free some space, or send the "
            "output elsewhere. Any file reported as written is whole."
        )
    raise Exit(_BROKEN_PIPE) from None


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports a write to one as an invalid argument, with no file named."""
    invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or (invalid and sys.platform == "win32")


def typed_words() -> list[str]:
    return click.get_current_context().meta[_TYPED]


def tell(message: str) -> None:
    """One line on stderr, clear of any progress bar."""
    from tqdm import tqdm

    tqdm.write(_one_line(message), sys.stderr)


def _one_line(message: str) -> str:
    return " ".join(line.strip() for line in message.splitlines() if line.strip())


def _refuse(message: str) -> None:
    click.echo(f"Error: {_one_line(message)}", err=True)
    raise Exit(_BAD_INPUT) from None


@contextmanager
def _tidy_warnings() -> Iterator[None]:
    seen: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell(f"Warning: {with_flags(str(message))}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", PyboomssWarning)
        warnings.showwarning = show
        yield


def in_sections(given: Sequence[click.Parameter], command: str) -> dict[str, list[click.Parameter]]:
    """The headings under which `--help` lists a command's options."""
    if command not in _FIRST:
        return {"Options": list(given)}
    by_name = {"help" if "--help" in option.opts else option.name: option for option in given}
    sections = {_COMMON: [by_name.pop(name) for name in [*_FIRST[command].split(), "help"]]}
    for heading, members in _OTHERS.items():
        sections[heading] = [by_name.pop(each.name) for each in members if each.name in by_name]
    sections["What to work out"] += by_name.values()
    return sections
