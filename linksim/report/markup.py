"""A table as LaTeX and as Markdown. Whatever a user wrote stays plain text in both."""

import re
from collections.abc import Iterable, Sequence

_LATEX = {x: f"\\{x}" for x in "&%$#_{}"} | {x: f"{{{x}}}" for x in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "'": r"\textquotesingle{}"}
_LATEX |= {"\N{GREEK SMALL LETTER ALPHA}": r"$\alpha$"}
_NUMBER = re.compile(r"(-?[0-9.]+)(?:e\+?(-?)0*([0-9]+))?")
# An underscore inside a word is no emphasis, and column names are full of them.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$#!]|(?<![^\W_])_|_(?![^\W_])|(?<=\w):(?=//)|(?<=www)\.|@")


def _one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def latex_text(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", _one_line(text).translate(str.maketrans(_LATEX)))


def _latex_number(text: str) -> str:
    if not (number := _NUMBER.fullmatch(text)):
        return "--" if text == "-" else latex_text(text)
    return rf"${number[1]} \times 10^{{{number[2]}{number[3]}}}$" if number[3] else f"${number[1]}$"


def as_latex(caption: str, rows: Sequence[Sequence[str]], is_text: Sequence[bool]) -> str:
    """The first row has the headings. The table needs the package booktabs."""

    def line(cells: Iterable[str]) -> str:
        return "    " + " & ".join(cells) + r" \\"

    body = (
        line(latex_text(x) if t else _latex_number(x) for x, t in zip(row, is_text, strict=True)) for row in rows[1:]
    )
    columns = "".join("l" if text else "r" for text in is_text)
    return "\n".join(
        [
            r"\begin{table}% It needs \usepackage{booktabs}.",
            rf"  \centering\caption{{{latex_text(caption)}}}",
            rf"  \begin{{tabular}}{{{columns}}}",
            r"    \toprule", line(map(latex_text, rows[0])), r"    \midrule", *body, r"    \bottomrule",
            r"  \end{tabular}",
            "\\end{table}\n",
        ]
    )  # fmt: skip


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def as_markdown(caption: str, rows: Sequence[Sequence[str]], is_text: Sequence[bool]) -> str:
    head, *body = ("| " + " | ".join(map(markdown_text, row)) + " |" for row in rows)
    rule = "|" + "".join("---|" if text else "---:|" for text in is_text)
    return "\n".join([f"Table: {markdown_text(caption)}", "", head, rule, *body, ""])
