"""Makes a stock standalone project quicker to compile."""

import re
from pathlib import Path


def one_translation_unit(project: Path, sources: set[str], *headers: str) -> str:
    """Brian2's files in one, which parses the standard headers once and not twenty times.

    Code objects repeat the names of their helpers, so each goes in a namespace of its own.
    """
    units = sorted(name for name in sources if name.startswith("code_objects/"))
    texts = {name: (project / name).read_text() for name in units}
    includes = [line for text in texts.values() for line in re.findall(r"#include\s*\S+", text)]
    lines = ['#include "objects.h"', *dict.fromkeys(includes)]
    lines += [f'#include "{name}"' for name in headers]
    for number, (name, text) in enumerate(texts.items()):
        lines += [f"namespace unit{number} {{", f'#include "{name}"', "}"]
        for function in re.findall(r"^void (_\w*run_\w+)\(\)", text, re.MULTILINE):
            lines.append(f"void {function}() {{ unit{number}::{function}(); }}")
    lines += [f'#include "{name}"' for name in sorted(sources - set(units))]
    return "\n".join(lines) + "\n"
