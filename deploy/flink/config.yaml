# For the JobManager and every TaskManager, which `start` beside this file runs, and for the machine
# that runs wearline-flink, with FLINK_CONF_DIR set to this folder. Each has Java 17, and a venv with
# Wearline's flink extra. Flink's ports have no authentication: keep them on a private network.

# Change these.
jobmanager.rpc.address: flink-jobmanager
rest.address: flink-jobmanager
python.executable: /opt/wearline/venv/bin/python
# Storage that every machine shares, and that outlives them.
execution.checkpointing.dir: file:///srv/wearline/checkpoints
execution.checkpointing.savepoint-dir: file:///srv/wearline/savepoints
# The most TaskManagers that the job will use. It runs on as many as there are.
parallelism.default: 16

jobmanager.bind-host: 0.0.0.0
taskmanager.bind-host: 0.0.0.0
rest.bind-address: 0.0.0.0
web.submit.enable: false

# The slots of one TaskManager would share one Python interpreter. Start a TaskManager per core.
taskmanager.numberOfTaskSlots: 1
jobmanager.memory.process.size: 1600m
taskmanager.memory.process.size: 2560m
taskmanager.memory.jvm-overhead.fraction: 0.25  # leaves room for Python, numpy and scipy
# Little in flight, so that a checkpoint does not queue behind a backlog.
taskmanager.network.memory.buffer-debloat.enabled: true

# Go on with the TaskManagers that are left, and take in new ones.
jobmanager.scheduler: adaptive
restart-strategy.type: exponential-delay

state.backend.type: rocksdb
execution.checkpointing.incremental: true
execution.checkpointing.interval: 60s  # a recovery repeats up to this much of the output
execution.checkpointing.min-pause: 10s
execution.checkpointing.tolerable-failed-checkpoints: 5
execution.checkpointing.externalized-checkpoint-retention: RETAIN_ON_CANCELLATION

# After losing the JobManager, submit again with --from and the newest chk-N folder; or add:
# high-availability.type: zookeeper
# high-availability.zookeeper.quorum: zookeeper:2181
# high-availability.storageDir: file:///srv/wearline/ha

# Each process takes the first free port, on every interface.
metrics.reporter.prometheus.factory.class: org.apache.flink.metrics.prometheus.PrometheusReporterFactory
metrics.reporter.prometheus.port: 9249-9280

classloader.parent-first-patterns.additional: pemja.  # see `start`
# The collector that suits one core, and what Flink needs of Java 17, as in its own configuration.
env.java.opts.all: -XX:+UseSerialGC --add-exports=java.rmi/sun.rmi.registry=ALL-UNNAMED --add-exports=jdk.compiler/com.sun.tools.javac.api=ALL-UNNAMED --add-exports=jdk.compiler/com.sun.tools.javac.file=ALL-UNNAMED --add-exports=jdk.compiler/com.sun.tools.javac.parser=ALL-UNNAMED --add-exports=jdk.compiler/com.sun.tools.javac.tree=ALL-UNNAMED --add-exports=jdk.compiler/com.sun.tools.javac.util=ALL-UNNAMED --add-exports=java.security.jgss/sun.security.krb5=ALL-UNNAMED --add-opens=java.base/java.lang=ALL-UNNAMED --add-opens=java.base/java.net=ALL-UNNAMED --add-opens=java.base/java.io=ALL-UNNAMED --add-opens=java.base/java.nio=ALL-UNNAMED --add-opens=java.base/sun.nio.ch=ALL-UNNAMED --add-opens=java.base/java.lang.reflect=ALL-UNNAMED --add-opens=java.base/java.text=ALL-UNNAMED --add-opens=java.base/java.time=ALL-UNNAMED --add-opens=java.base/java.util=ALL-UNNAMED --add-opens=java.base/java.util.concurrent=ALL-UNNAMED --add-opens=java.base/java.util.concurrent.atomic=ALL-UNNAMED --add-opens=java.base/java.util.concurrent.locks=ALL-UNNAMED
