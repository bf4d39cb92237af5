"""A hook for MkDocs, which adds the pages that live outside this folder to the site."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, name in _PAGES.items():
        text = Path(config.docs_dir).with_name(source).read_text("utf-8").replace("](docs/", "](")
        for old, new in _PAGES.items():
            text = text.replace(f"]({old}", f"]({new}")
        files.append(File.generated(config, name, content=text))
    return files
