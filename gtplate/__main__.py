from gtplate.cli import main

raise SystemExit(main())
