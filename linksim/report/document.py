"""A run as one self-contained web page, and its main table for LaTeX and Markdown."""

import base64
import tempfile
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from linksim.base import limits
from linksim.base.errors import InputError, writing_to
from linksim.files.text import replacing
from linksim.montecarlo.store import Run, Store
from linksim.options.declared import OPTIONS
from linksim.options.recipe import OF_ONE_MACHINE
from linksim.report import curves, markup, tables
from linksim.report.experiment_file import caveats_of, commands_of
from linksim.report.folder import looks_of, write_figures
from linksim.report.method import method_of
from linksim.report.summary import summarise

_TEMPLATE = Path(__file__).with_name("report.html.jinja")
_COLUMNS_IN_PRINT = 9  # the settings, and the first result with its interval, always stay


def write_documents(folder: Path, store: Store, run: Run) -> list[Path]:
    """Write the files. The next run in the folder removes them, since it makes them out of date."""
    derived = tables.derive(store, run)
    main = "required" if "required" in derived else "results"
    title = run.settings.get("label") or f"linksim {run.command}: {folder.resolve().name}"
    printed = _table(derived[main], run, _COLUMNS_IN_PRINT)
    sentences = [run.settings.get("label"), printed["conditions"]]
    if "low" in printed["rows"][0]:
        sentences.append("Low and high give the 95% confidence interval of the result before them")
    if run != store.run(latest := store.run_numbers()[-1]):
        sentences.append(f"This is not run {latest}, the folder's latest")
    caption = ". ".join(filter(None, sentences))
    texts = {
        f"{main}.tex": markup.as_latex(caption, printed["rows"], printed["is_text"]),
        f"{main}.md": markup.as_markdown(caption, printed["rows"], printed["is_text"]),
    }
    texts = {"report.html": _page(title, store, run, derived, main, texts)} | texts
    if own := next((name for name in texts if (folder / name).exists() and not store.has_derived(name)), None):
        raise InputError(f"{folder / own} is not from linksim and was left as it is; move it away first")
    with writing_to(folder, "check the free space and the folder's permissions"):
        store.add_derived_files(texts)
        for name, text in texts.items():
            with replacing(folder / name) as draft:
                draft.write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


def _table(table: pd.DataFrame, run: Run, most_columns: int = 100) -> dict[str, Any]:
    summary = summarise(table, run.command, run.rule, limits.REPORT_ROWS)
    first, *others = summary.groups
    interval = [f"{first[0]}_low", f"{first[0]}_high"]
    shown = summary.keys + first
    for group in others:
        shown += group if group == interval or len({*shown, *group, *interval}) <= most_columns else []
    shown = summary.keys + [name for name in table if name in shown and name not in summary.keys]
    cut = [f"Only the first {limits.REPORT_ROWS} of {len(table)} rows are shown"] * (len(table) > limits.REPORT_ROWS)
    return {
        "conditions": ". ".join(filter(None, [summary.conditions, *cut])),
        "rows": list(zip(*(summary.cells[name] for name in shown), strict=True)),
        "is_text": [not curves.is_number(table[name]) for name in shown],
        "notes": summary.notes,
    }


def _details(table: pd.DataFrame) -> dict[str, Any]:
    """Return a further table whole, but for the settings that are the same in all its rows."""
    steady = [name for name in table if name in OPTIONS and table[name].nunique(dropna=False) == 1]
    shown = table.drop(columns=steady).head(limits.REPORT_ROWS)
    cells = shown.map(lambda x: "" if pd.isna(x) else f"{x:.5g}" if isinstance(x, float) else str(x))
    return {"rows": [list(shown), *cells.values.tolist()], "is_text": [not curves.is_number(shown[x]) for x in shown]}


def _page(
    title: str, store: Store, run: Run, derived: dict[str, pd.DataFrame], main: str, markups: dict[str, str]
) -> str:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        drawn = write_figures(scratch, derived, **looks_of(run))
        figures = {path.stem: _data_address("image/png", path) for path in drawn if path.suffix == ".png"}
        for kind, table in derived.items():
            tables.write_csv(table, scratch / kind)
        downloads = {kind: _data_address("text/csv", scratch / kind) for kind in derived}
    page = jinja2.Template(_TEMPLATE.read_text(encoding="utf-8"), autoescape=True, undefined=jinja2.StrictUndefined)
    return page.render(
        title=title,
        run=run,
        method=method_of(run, derived),
        figures=figures,
        main=_table(derived[main], run),
        others={kind: _details(table) for kind, table in derived.items() if kind not in (main, "curves")},
        downloads=downloads,
        markups=markups,
        settings=_settings(run, derived["results"]),
        commands=commands_of(run),
        caveats=caveats_of(store, run),
    )


def _data_address(kind: str, path: Path) -> str:
    return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"


def _settings(run: Run, results: pd.DataFrame) -> dict[str, str]:
    """Return every option with the values that it had. A column has them with the defaults filled in."""
    # A search has a stop rule of its own at each point, and a merged run records those of its parts.
    rule = {} if run.required or run.is_merged else {k: x for k, x in vars(run.rule).items() if x}
    found, parts = {}, [run.settings | rule, *run.settings.get("cases", [])]
    for key, option in OPTIONS.items():
        if key in results and option.affects and option.swept:
            values = results[key].dropna().tolist()
        else:
            given = [part[key] for part in parts if part.get(key) is not None]
            values = [x for value in given for x in (value if isinstance(value, list) else [value])]
            values *= key not in ("detector", "receiver") or key in results
        if key not in OF_ONE_MACHINE and any(key in part for part in parts):
            texts = (f"{x:.10g}" if isinstance(x, float) else str(x) for x in values if x != "")
            found[key] = ", ".join(dict.fromkeys(texts)) or "not set"
    return found
