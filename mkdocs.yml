site_name: anypro-nornir
theme: {name: readthedocs, highlightjs: false}
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
nav:
  - index.md
  - Tutorials: [demo.md, lab.md]
  - How to:
      - emergencies.md
      - failures.md
      - site-file.md
      - logs.md
      - production.md
      - live.md
      - actions.md
      - report.md
      - applying.md
      - playbook.md
      - runs.md
      - probing.md
      - hitlists.md
      - generated-configs.md
      - runbooks.md
      - plugins.md
  - Reference:
      - glossary.md
      - reference/commands.md
      - reference/site-file.md
      - reference/python.md
      - files.md
      - platforms.md
      - benchmarks.md
  - Explanation: [optimizer.md, transactions.md, paper.md, architecture.md, contributing.md]
