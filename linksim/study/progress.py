"""A progress bar, for a terminal or a notebook."""

import contextlib
import html
import time
from collections.abc import Iterator

from rich import progress
from rich.console import Console

from linksim.montecarlo.runner import Progress

_UPDATES_A_SECOND = 4


def progress_bar(total: int, shown: bool) -> contextlib.AbstractContextManager[Progress]:
    console = Console(stderr=True)
    return _in_a_notebook(total) if shown and console.is_jupyter else _on_a_terminal(total, shown, console)


@contextlib.contextmanager
def _on_a_terminal(total: int, shown: bool, console: Console) -> Iterator[Progress]:
    columns = (
        progress.BarColumn(),
        progress.TextColumn("{task.percentage:3.0f}%"),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    live = shown and console.is_terminal
    bar = progress.Progress(
        *columns, console=console, transient=True, disable=not live, refresh_per_second=_UPDATES_A_SECOND
    )
    with bar if live else contextlib.nullcontext():  # Rich 13 ends even a disabled bar with an empty line
        task, said = bar.add_task("", total=total), set()

        def update(done: float, text: str) -> None:
            bar.update(task, completed=done, description=text)
            if shown and not live and text.startswith("waiting") and text not in said:
                said.add(text)
                console.print(text, markup=False, highlight=False)

        yield update


@contextlib.contextmanager
def _in_a_notebook(total: int) -> Iterator[Progress]:
    """Plain HTML, since Rich's bar needs widgets that many notebooks lack."""
    from IPython.display import HTML, DisplayHandle

    handle, start, shown_at = DisplayHandle(), time.monotonic(), [0.0]

    def bar(done: float, text: str) -> HTML:
        note = f"{done / total:.0%}, {time.monotonic() - start:.0f} s. {html.escape(text)}"
        return HTML(f'<progress value="{done:.3f}" max="{total}"></progress> {note}')

    def update(done: float, text: str) -> None:
        if time.monotonic() > shown_at[0] + 1 / _UPDATES_A_SECOND:
            shown_at[0] = time.monotonic()
            handle.update(bar(done, text))

    handle.display(bar(0, ""))
    yield update
    handle.update(bar(total, ""))
