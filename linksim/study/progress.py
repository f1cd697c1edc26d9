"""A progress bar, for a terminal or a notebook."""

import contextlib
import html
import math
import time
from collections.abc import Iterator

from rich import progress
from rich.console import Console
from rich.table import Column

from linksim.montecarlo.runner import Progress
from linksim.report.summary import duration

_UPDATES_A_SECOND = 4
_SETTLING_SECONDS = 3  # before which the start of the workers would spoil an estimate


def progress_bar(shown: bool, max_seconds: float = math.inf) -> contextlib.AbstractContextManager[Progress]:
    console = Console(stderr=True)
    return _in_a_notebook(max_seconds) if shown and console.is_jupyter else _on_a_terminal(max_seconds, shown, console)


def time_left(done: float, elapsed: float, max_seconds: float) -> str:
    """Word the time that the rest of the work takes at the pace so far. `done` is a share of all the work."""
    left = min(elapsed * (1 - done) / done if done > 0 else math.inf, max_seconds - elapsed)
    return f"{duration(max(left, 0))} left" if elapsed >= _SETTLING_SECONDS and left < math.inf else ""


@contextlib.contextmanager
def _on_a_terminal(max_seconds: float, shown: bool, console: Console) -> Iterator[Progress]:
    columns = (
        progress.BarColumn(bar_width=10),
        progress.TextColumn("{task.percentage:3.0f}%"),
        progress.TextColumn("{task.fields[left]}"),
        progress.TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False)),
    )
    live = shown and console.is_terminal
    bar = progress.Progress(
        *columns, console=console, transient=True, disable=not live, refresh_per_second=_UPDATES_A_SECOND
    )
    with bar if live else contextlib.nullcontext():  # Rich 13 ends even a disabled bar with an empty line
        task, said, start = bar.add_task("", total=1, left=""), set(), time.monotonic()

        def update(done: float, text: str) -> None:
            left = time_left(done, time.monotonic() - start, max_seconds)
            bar.update(task, completed=done, description=text, left=left)
            if shown and not live and text.startswith("waiting") and text not in said:
                said.add(text)
                console.print(text, markup=False, highlight=False)

        yield update


@contextlib.contextmanager
def _in_a_notebook(max_seconds: float) -> Iterator[Progress]:
    """Plain HTML, since Rich's bar needs widgets that many notebooks lack."""
    from IPython.display import HTML, DisplayHandle

    handle, start, shown_at = DisplayHandle(), time.monotonic(), [0.0]

    def bar(done: float, text: str) -> HTML:
        elapsed = time.monotonic() - start
        note = ", ".join(filter(None, [f"{done:.0%}", time_left(done, elapsed, max_seconds) * (done < 1), text]))
        return HTML(f'<progress value="{done:.3f}" max="1"></progress> {html.escape(note)}')

    def update(done: float, text: str) -> None:
        if time.monotonic() > shown_at[0] + 1 / _UPDATES_A_SECOND:
            shown_at[0] = time.monotonic()
            handle.update(bar(done, text))

    handle.display(bar(0, ""))
    yield update
    handle.update(bar(1, f"in {duration(time.monotonic() - start)}"))
