"""`python -m eoc_cli` runs the `eoc` command."""

from eoc_cli.main import main

raise SystemExit(main())
