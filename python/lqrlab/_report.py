"""What results and fits share: the printed text, the folder and the report."""

import html
import os
import tempfile
from pathlib import Path
from typing import Any, NoReturn

from . import _core
from .errors import LqrlabError


class Detached:
    """Stands for the engine in a copy, which keeps the numbers but can run nothing again."""

    def __init__(self, printed: str = "") -> None:
        self.printed = printed

    def text(self) -> str:
        return self.printed

    def _refuse(self, *_: object) -> NoReturn:
        raise LqrlabError("a pickled or copied result has no paths or report; use the original")

    write = paths = _refuse


class Reported:
    """Prints as the command line does, and shows its report in a notebook."""

    _source: _core.Study | _core.Identification | _core.Analysis

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the folder that `--out` does."""
        self._source.write(folder)

    def report(self) -> str:
        """The report as one page of HTML."""
        with tempfile.TemporaryDirectory() as folder:
            self.save(folder)
            return Path(folder, "report.html").read_text(encoding="utf-8")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_source": Detached(self._source.text())}

    def __repr__(self) -> str:
        return self._source.text().rstrip()

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook's.
        page = html.escape(self.report())
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 45em; border: 0"></iframe>'
