from wearline.agent.cli import main

raise SystemExit(main())
