"""Write api.md from the docstrings: `python -m docs.reference`. A test keeps the two in step."""

import inspect
import re
from pathlib import Path

from tests.public_api import CALLABLES, OBJECTS, bare_signature

INTRODUCTION = """# API reference

`python -m docs.reference` writes this page from the docstrings. Estimators also have
scikit-learn's usual methods, such as `fit_transform`, `get_params` and `set_output`.
"""
LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns", "See Also")


def markdown(docstring):
    """Turn a numpydoc docstring into Markdown."""
    summary, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    parts = [summary.strip()]
    for title, body in zip(sections[::2], map(str.strip, sections[1::2]), strict=True):
        if title == "Examples":
            body = f"```pycon\n{body}\n```"
        elif title in LISTS:
            body = "\n".join(map(list_item, re.split(r"\n+(?=\S)", body)))
        parts += [f"**{title}**", body]
    return "\n\n".join(parts).replace("```", "\0").replace("``", "`").replace("\0", "```")


def list_item(entry):
    """Turn one numpydoc entry into a bullet."""
    head, _, description = entry.partition("\n")
    name, _, kind = head.partition(" : ")
    return " ".join([f"- `{name}`", *([f"*{kind}*"] if kind else []), *description.split()])


def reference_page():
    """Return the text of the page."""
    contents, entries = {}, []
    for name, member in CALLABLES.items():
        module, _, short = name.rpartition(".")
        heading = f"### {'.'.join(name.split('.')[-2:])}"
        if name in OBJECTS:
            heading = f"## {name}"
            contents.setdefault(module, []).append(f"[{short}](#{name.replace('.', '').lower()})")
        call = f"`{short}{bare_signature(member)}`"
        entries.append(f"{heading}\n\n{call}\n\n{markdown(inspect.getdoc(member))}\n")
    index = "".join(f"- `{module}`: {', '.join(links)}\n" for module, links in contents.items())
    return "\n".join([INTRODUCTION, index, *entries])


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference_page(), encoding="utf-8")
