# From the root of the checkout:  docker build -f deploy/container/Dockerfile -t wearline .
# Debian, not Alpine: some dependencies have no wheels for musl.
FROM python:3.11-slim-bookworm AS build
WORKDIR /build
COPY pyproject.toml README.md LICENSE ./
COPY src src
RUN python -m venv /opt/wearline && /opt/wearline/bin/pip install --no-cache-dir ".[apprise]"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/wearline /opt/wearline
# A new named volume takes its owner from this folder.
RUN useradd --uid 10001 --no-create-home --home-dir /var/lib/wearline --shell /usr/sbin/nologin wearline \
    && install -d -o 10001 -m 750 /var/lib/wearline
ENV PATH=/opt/wearline/bin:$PATH PYTHONUNBUFFERED=1
# A number, so that an orchestrator can tell that it is not root.
USER 10001
WORKDIR /var/lib/wearline
VOLUME /var/lib/wearline
EXPOSE 19883
# Unhealthy includes "the broker is away", which a restart does not cure.
HEALTHCHECK --interval=60s --timeout=20s --start-period=60s \
    CMD ["wearline", "status", "--url", "http://127.0.0.1:19883"]
ENTRYPOINT ["wearline"]
CMD ["run", "--config", "/etc/wearline/wearline.toml"]
