site_name: regionsep
site_dir: site/docs
use_directory_urls: false
exclude_docs: "*.dot"
hooks: [scripts/manual_hooks.py]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false  # it would come from another host
  features: [navigation.sections, content.code.copy]
  palette:  # without the first entry, the colours of the first visit would be kept
    - {media: "(prefers-color-scheme)"}
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}

extra_css: [manual.css]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, toc: {permalink: true}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: true
            docstring_section_style: list  # a table is too wide for a phone
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true

nav:
  - Home: index.md
  - install.md
  - How to:
      - record.md
      - browser.md
      - separate.md
      - focus.md
      - talkers.md
      - people.md
      - dinner.md
      - dry.md
      - personalize.md
      - live.md
      - embed.md
      - c-library.md
      - train.md
      - own-network.md
      - own-corpus.md
      - own-parts.md
      - evaluate.md
      - reproduce.md
  - Reference:
      - models.md
      - inputs.md
      - api.md
      - config.md
      - data.md
      - scores.md
      - formats.md
      - glossary.md
      - upgrading.md
  - How it works:
      - architecture.md
      - tracking.md
      - personalization.md
      - scenes.md
      - classical.md
      - contributing.md
  - Results:
      - results/models.md
      - results/talkers.md
      - results/dry.md
      - results/speed.md
      - results/personalization.md
      - results/papers.md
      - results/methods.md
      - results/inputs.md
