"""``python -m benchmarks [NAME...] [--write]`` prints the tables of docs/benchmarks/."""

import argparse
import importlib
import os
import re
from pathlib import Path

FOLDER = Path(__file__).parent
PAGES = FOLDER.parent / "docs" / "benchmarks"


def main() -> None:
    subjects = {path.stem: path.parent.name for path in sorted(FOLDER.glob("[!_]*/[!_]*.py"))}
    names = list(subjects)
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; default: all")
    parser.add_argument("--write", action="store_true", help="also update docs/benchmarks/")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in arguments.names or names:
        module = importlib.import_module(f"benchmarks.{subjects[name]}.{name}")
        section = f"## {module.TITLE}\n\n`python -m benchmarks {name}`\n\n{module.run().strip()}\n"
        print(section, flush=True)
        if arguments.write:
            _replace_section(name, section)


def _replace_section(name: str, section: str) -> None:
    """Rewrite the section that names this benchmark's command, on whichever page holds it."""
    marker = f"\n`python -m benchmarks {name}`\n"
    for page in sorted(PAGES.glob("*.md")):
        head, *sections = re.split(r"(?m)^(?=## )", page.read_text(encoding="utf-8"))
        if any(marker in old for old in sections):
            parts = [head, *(section if marker in old else old for old in sections)]
            page.write_text("\n\n".join(each.strip() for each in parts) + "\n", encoding="utf-8")
            return
    raise SystemExit(f"No page in {PAGES} has a section with the line {marker.strip()}.")


if __name__ == "__main__":
    main()
