from wearline.flink.cli import main

raise SystemExit(main())
