"""Draws run.svg: a real run of the sample workspace, after a slip in one of its messages."""

import io
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from rich.console import CONSOLE_SVG_FORMAT, Console
from rich.terminal_theme import TerminalTheme
from rich.text import Text

HERE = Path(__file__).resolve().parent
COMMAND = "b test -E 'rdeps(libnet)'"
COLORS = "282c34 f47067 6bc46d e5c07b 61afef c678dd 56b6c2 d7dae0"


def output_of_a_run() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        project = shutil.copytree(HERE.parents[1] / "samples/workspace", Path(scratch, "workspace"))
        subprocess.run(["b", "--quiet"], cwd=project, check=True)
        main = project / "app/app/main.cxx"
        main.write_text(main.read_text().replace('"address"', '"host"'))
        command = [*shlex.split(COMMAND), "--color=always", "--no-progress"]
        run = subprocess.run(command, cwd=project, stderr=subprocess.PIPE, text=True)
        return run.stderr.replace(scratch, "~")


def main() -> None:
    console = Console(file=io.StringIO(), width=82, record=True)
    console.print(Text.assemble(("$ ", "dim"), (COMMAND, "bold")))
    console.print(Text.from_ansi(output_of_a_run().rstrip()))
    colors = [tuple(bytes.fromhex(color)) for color in COLORS.split()]
    # rich's template fetches a font from the web; ours makes do with the reader's own.
    template = re.sub(r"@font-face \{\{.*?\}\}\s*", "", CONSOLE_SVG_FORMAT, flags=re.S)
    template = re.sub(r"<!--.*?-->", "", template)
    template = template.replace("Fira Code,", "Menlo, DejaVu Sans Mono, Consolas,")
    theme = TerminalTheme(colors[0], colors[-1], colors)
    console.save_svg(str(HERE / "run.svg"), title="", theme=theme, code_format=template)


if __name__ == "__main__":
    main()
