"""The page that `--report` writes. Only `request` is light enough to import before a command runs."""
