"""Run the notebooks in a Jupyter kernel, and save them with their outputs.

    python notebooks/execute.py             all of them
    python notebooks/execute.py recharge    only those that are named

A notebook is saved only if it ran without a warning, shows no path of this machine, and is small.
"""

import base64
import io
import re
import sys
import tempfile
from pathlib import Path

import nbformat
import numpy as np
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

FOLDER = Path(__file__).resolve().parent
MOST_BYTES = 150_000
_COLOURS = 128
_EXACT_COLOURS = 24
_KERNEL_OPTIONS = ["--InlineBackend.rc={'figure.dpi': 80}"]
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def execute(path: Path) -> list[str]:
    """Run one notebook in an empty folder and save it. Returns the reasons why it was not saved, if any."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, extra_arguments=_KERNEL_OPTIONS).execute(cwd=folder)
    notebook.metadata = nbformat.from_dict(_METADATA)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    for output in outputs:
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = _with_a_palette(output.data["image/png"])
    text = nbformat.writes(notebook) + "\n"

    problems = [f"it warns: {output.text.strip()}" for output in outputs if output.get("name") == "stderr"]
    problems += _traces_in(outputs, [folder, str(FOLDER.parent), sys.prefix])
    if len(text.encode()) > MOST_BYTES:
        problems.append(f"it has {len(text.encode()):,} bytes, and may have {MOST_BYTES:,}")
    if not problems:
        path.write_text(text, encoding="utf-8")
    return problems


def _with_a_palette(encoded: str) -> str:
    """A PNG in base 64 with few colours, which takes about a third of the room."""
    image = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    rough = image.quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    palette = rough.getpalette()
    pixels, indices = np.asarray(image), np.array(rough)
    # The commonest colours are kept exactly, or a faint band would turn white.
    for _, colour in sorted(image.getcolors(image.width * image.height), reverse=True)[:_EXACT_COLOURS]:
        indices[(pixels == colour).all(axis=-1)] = len(palette) // 3
        palette += colour
    result = Image.fromarray(indices)
    result.putpalette(palette)
    smaller = io.BytesIO()
    result.save(smaller, "PNG", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def _traces_in(outputs: list[NotebookNode], folders: list[str]) -> list[str]:
    """What the outputs show of this machine: any of these folders, or the address of an object in memory."""
    texts = [output.get("text", "") for output in outputs]
    texts += [str(text) for output in outputs for kind, text in output.get("data", {}).items() if kind != "image/png"]
    trace = re.compile("|".join([*map(re.escape, folders), r" at 0x[0-9a-f]+"]))
    return [f"it shows {found.group().strip()}" for text in texts if (found := trace.search(text))]


def main(names: list[str]) -> int:
    paths = [FOLDER / f"{Path(name).stem}.ipynb" for name in names] or sorted(FOLDER.glob("*.ipynb"))
    has_failed = False
    for path in paths:
        if problems := execute(path):
            has_failed = True
            print(f"{path.name} was not saved:", *problems, sep="\n  ")
        else:
            print(f"{path.name}: {path.stat().st_size / 1000:.0f} kB")
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
