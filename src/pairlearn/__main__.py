from pairlearn.cli import main

raise SystemExit(main())
