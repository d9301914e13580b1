from gtlib.cli import main

raise SystemExit(main())
