"""The group that holds the commands, and how it shows their refusals and warnings."""

import sys
import warnings
from typing import Any

import click

import attribrisk_py as ar
from attribrisk_py.cli.output import tell
from attribrisk_py.estimates.summary import printable

_SETTINGS = {
    "help_option_names": ["-h", "--help"],
    "max_content_width": 110,
    "token_normalize_func": lambda token: token.replace("_", "-"),  # so --na_action works, as it is spelt in Python
}


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Turns refusals into one message and exit status 2, and warnings into lines on standard error."""

    def invoke(self, ctx: click.Context) -> Any:
        # A label that the terminal's encoding lacks must not stop the run.
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings(action="default", category=ar.AttribriskWarning):
            warnings.showwarning = lambda message, *_: tell("Warning", str(message))
            try:
                return super().invoke(ctx)
            except ar.AttribriskError as error:
                raise _Refusal(printable(str(error))) from None
            except MemoryError:
                raise _Refusal("There is not enough memory. Use fewer terms or rows.") from None
            except KeyboardInterrupt:
                click.echo("Stopped.", err=True)
                ctx.exit(130)


@click.group(cls=_Commands, context_settings=_SETTINGS)
@click.version_option(ar.__version__, prog_name="attribrisk")
def main() -> None:
    """What share of a disease would go if an exposure changed, and how sure are we?

    \b
    Examples:
      attribrisk fit --dataset benichou "cases ~ age + expos(smoke) + expos(alcohol)" --partition
      attribrisk fit study.csv "cases ~ age + expos(smoke)" --baseline smoke=Never
      attribrisk table 165 553 46 301 --design cross-sectional
      attribrisk datasets
    """
