"""Every notebook, from top to bottom, in a folder that stands for the clone."""

import pytest
from support import ROOT

pytestmark = pytest.mark.notebooks


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_its_plots(path, here):
    import nbformat
    from nbclient import NotebookClient

    for folder in ("jobs", "tests"):
        (here / folder).symlink_to(ROOT / folder)
    (here / "notebooks").mkdir()
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": here / "notebooks"}}).execute()
    nbformat.write(notebook, here / path.name)

    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    plots = [cell.outputs for cell in code if "rd.plot" in cell.source]
    assert plots and all("image/png" in outputs[-1].data for outputs in plots)
    errors = [output.text for cell in code for output in cell.outputs if output.get("name") == "stderr"]
    assert [text for text in errors if "has no mean" not in text] == []
