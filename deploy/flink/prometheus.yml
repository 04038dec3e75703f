scrape_configs:
  - job_name: wearline-flink
    static_configs:
      # The JobManager and every TaskManager. A machine's second process has port 9250, and so on.
      - targets: ["flink-jobmanager:9249", "flink-worker:9249", "flink-worker:9250"]
