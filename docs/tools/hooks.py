"""MkDocs hooks, so that pages written for a git host also make a site that needs no network."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Equations become MathML, and a link to a source file leads to a copy of it as text."""
    up = "../" * page.file.src_uri.count("/")

    def to_copy(link: re.Match[str]) -> str:
        source, copy = ROOT / link[1], f"source/{link[1]}.txt"
        if not source.is_file():
            return link[0]  # for the strict build to refuse
        if not files.get_file_from_path(copy):
            files.append(File.generated(config, copy, abs_src_path=str(source)))
        return f"]({up}{copy})"

    markdown = re.sub(rf"\]\({re.escape(up)}\.\./([^)]+)\)", to_copy, markdown)
    return re.sub(
        r"(?m)^\$\$(.+)\$\$$", lambda tex: f"<div>{convert(tex[1], display='block')}</div>", markdown
    )
