# The daemon. The build's context is the repository's root.
FROM python:3.11.13-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY spdl_edge spdl_edge
RUN python -m venv /opt/spdl-edge \
    && /opt/spdl-edge/bin/pip install --no-cache-dir -c constraints.txt ".[cabinet]"

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/spdl-edge /opt/spdl-edge
RUN useradd --system --user-group spdl-edge \
    && install -d -o spdl-edge -g spdl-edge /var/lib/spdl-edge
USER spdl-edge
HEALTHCHECK --interval=30s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz')"]
ENTRYPOINT ["/opt/spdl-edge/bin/spdl-edge"]
