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

# The kernels are kept beside the package, and serve every processor of the builder's kind. Another kind passes them
# over and compiles its own into XDG_CACHE_HOME. NUMBA_CACHE_DIR would hide them, so leave that unset.
RUN python -c "from soilens.solvers import richards3d; richards3d.compile_kernels()"

# Caches go under /tmp, so that any user can run it on a read-only root.
ENV HOME=/tmp
USER 1000:1000
WORKDIR /data
CMD ["soilens", "--help"]
