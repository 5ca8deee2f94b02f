# Not the slim one: the engine needs a C compiler.
FROM python:3.11-trixie AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src

# Dependencies first, so that a change to the source reuses their layer.
COPY deploy/requirements.txt ./
RUN python3 -m venv /opt/corral \
    && /opt/corral/bin/pip install --no-deps --only-binary :all: --requirement requirements.txt

COPY pyproject.toml setup.py README.md LICENSE ./
COPY deploy/helm/corral/Chart.yaml deploy/helm/corral/
COPY worker worker
RUN CORRAL_TEST_MUST_COMPILE=1 /opt/corral/bin/pip install --no-deps . \
    && /opt/corral/bin/pip check \
    && mkdir empty

FROM python:3.11-slim-trixie
LABEL org.opencontainers.image.title="corral" \
      org.opencontainers.image.description="Online correlation clustering for entity-resolution streams" \
      org.opencontainers.image.licenses="MIT"
COPY --from=build /opt/corral /opt/corral
# A new Docker volume takes the owner of the folder that it covers.
COPY --from=build --chown=10001:10001 /src/empty /var/lib/corral

# Only --state and /tmp are written to, so the root can be read-only.
ENV PATH=/opt/corral/bin:$PATH PYTHONDONTWRITEBYTECODE=1 CORRAL_HTTP=0.0.0.0:9464
USER 10001:10001
EXPOSE 9464

# Process 1 ignores a signal that it has no handler for, as the worker has none while it starts.
ENTRYPOINT ["dumb-init", "--single-child", "--", "corral"]
CMD ["worker"]
