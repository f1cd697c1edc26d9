"""The API reference, from the docstrings. Run as a program, it prints docs/api.md."""

import ast
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import linksim

_PACKAGE = Path(linksim.__file__).parent
_PAGE = """# API reference

These are all the public names, and later releases keep them working. Other modules are internal. A class that is shown
without `linksim.` is only ever returned. `**options` are [the options](options.md) of the command of that name."""
# The sources are read and not imported, since the drop-in classes would load Sionna.
_SECTIONS = {
    "Commands": "study.api study.training study.labelled:LabelledFrame,Layer,Detection",
    "Blocks": "blocks.codes:nr_code,matrix_code,LdpcCode,DecodedBlocks blocks.modulation blocks.channels "
    "blocks.transport_block:TransportBlock,DecodedPayload",
    "Drop-in classes for Sionna": "sionna.ldpc:LDPC5GEncoder,LDPC5GDecoder,LDPCBPDecoder",
    "Schemes and plug-ins": "schemes.plan detection.observation detection.estimation "
    "network.frame chain.transport chain.modem",
    "Figures": "report.error_plots report.rate_plots report.array_picture",
    "Errors": "base.errors",
}
_Definition = ast.FunctionDef | ast.ClassDef


def _prose(node: _Definition) -> Iterator[str]:
    for paragraph in (ast.get_docstring(node) or "").split("\n\n"):
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith("Attributes:"):
            yield re.sub(r"^(\w+):", r"- `\1`:", textwrap.dedent(paragraph.partition("\n")[2]), flags=re.M)
        elif paragraph:
            yield paragraph.replace("*", "\\*")


def _call(name: str, function: ast.FunctionDef) -> str:
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return f"{name}({re.sub(r'^self(, )?', '', ast.unparse(function.args))})"


def _entry(node: _Definition, name: str, lines: list[str]) -> Iterator[str]:
    yield f"### `{name}`"
    if isinstance(node, ast.FunctionDef):
        yield from (f"`{_call(node.name, node)}`", *_prose(node))
        return
    methods = {member.name: member for member in node.body if isinstance(member, ast.FunctionDef)}
    if "__init__" in methods and name.startswith("linksim.") and "sionna" not in name:
        yield f"`{_call(node.name, methods['__init__'])}`"
    yield from _prose(node)
    fields = [lines[member.lineno - 1].strip() for member in node.body if isinstance(member, ast.AnnAssign)]
    if fields and "Attributes:" not in (ast.get_docstring(node) or ""):
        yield "\n".join(["```py", *fields, "```"])
    for key, method in methods.items():
        if ast.get_docstring(method) and (key == "__call__" or not key.startswith("_")):
            is_property = any("property" in ast.unparse(decorator) for decorator in method.decorator_list)
            yield from (f"**`{key if is_property else _call(key, method)}`**", *_prose(method))


def page() -> str:
    parts = [_PAGE]
    for heading, sources in _SECTIONS.items():
        parts.append(f"## {heading}")
        for module, _, listed in (source.partition(":") for source in sources.split()):
            text = (_PACKAGE / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
            found = {node.name: node for node in ast.parse(text).body if isinstance(node, _Definition)}
            for name in listed.split(",") if listed else [name for name in found if name in linksim.__all__]:
                home = "linksim.sionna." if module == "sionna.ldpc" else "linksim." * (name in linksim.__all__)
                parts += _entry(found[name], home + name, text.splitlines())
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(page())
