"""What MkDocs calls while it builds the site."""

import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel

# MkDocs loads this file by its path, and the package is not installed.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from manual.api import api_page
from manual.commands import commands_page
from manual.links import ROOT, files_outside_docs, place_in_site, with_site_links
from manual.maths import with_mathml
from manual.navigation import add_pages

# GitHub shows what follows this line, and the site shows what the code says in its place.
_GENERATED = re.compile(
    r"<!-- From here on, the site shows the (commands|API of (\S+))\. -->.*", re.S
)


def _path_in_repository(file: File) -> str:
    return Path(str(file.abs_src_path)).resolve().relative_to(ROOT).as_posix()


def on_files(files: Files, config: Any) -> Files:
    """Take in the gallery and whatever else the pages link to, and complete the menu."""
    pages = files.documentation_pages()
    add_pages(config.nav, [page.src_uri for page in pages])
    for path in sorted(files_outside_docs(list(map(_path_in_repository, pages)))):
        file = File.generated(config, place_in_site(path), abs_src_path=str(ROOT / path))
        file.inclusion = InclusionLevel.NOT_IN_NAV
        files.append(file)
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Mend the links that leave docs/, and fill in the API and the commands."""
    markdown = with_site_links(markdown, _path_in_repository(page.file))
    return _GENERATED.sub(lambda it: api_page(it[2]) if it[2] else commands_page(), markdown)


def on_page_content(html: str, page: Any, **_: Any) -> str:
    """Typeset the equations."""
    try:
        return with_mathml(html)
    except ValueError as error:
        raise PluginError(f"{page.file.src_uri}: {error}") from error
