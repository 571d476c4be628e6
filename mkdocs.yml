site_name: bikeshare-rl
use_directory_urls: false  # so that site/index.html opens from the disk
theme:
  name: mkdocs
  highlightjs: false  # it would come from another host
hooks: [docs/tools/hooks.py]
exclude_docs: |
  /tools/
  __pycache__/
markdown_extensions: [sane_lists]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Manual:
      - index.md
      - your-city.md
      - training.md
      - methods.md
      - extending.md
      - cluster.md
      - vans.md
      - model.md
      - results.md
      - architecture.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/metrics.md
      - reference/python.md
      - reference/formats.md
      - reference/importing.md
      - reference/status-logs.md
      - reference/rules.md
      - reference/cities.md
      - reference/policies.md
      - reference/suite.md
      - features.md
      - reference/paper.md
      - reference/dispatch.md
      - reference/service.md
      - reference/performance.md
