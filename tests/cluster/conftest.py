collect_ignore_glob = ["*.py"]  # they need Flink, so scripts/test-cluster runs them
