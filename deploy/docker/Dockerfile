# From the project's root: docker build -f deploy/docker/Dockerfile -t soilens:local .
FROM python:3.12-slim

# Rasterio's wheels expect the system's Expat.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY soilens /source/soilens
RUN pip install --no-cache-dir "/source[geo,pet,s3,tls]" && rm -rf /source

# Caches go under /tmp, so that any user can run it on a read-only root.
ENV HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba
USER 1000:1000
WORKDIR /data
CMD ["soilens", "--help"]
