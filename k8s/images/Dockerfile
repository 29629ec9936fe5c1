# From the repository's root: docker build -f k8s/images/Dockerfile --target models -t tonebrush-models:0.1.0 .
# The targets are models, orchestrator and page.
FROM python:3.11-slim-bookworm AS wheel
WORKDIR /source
COPY . .
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheel .

FROM python:3.11-slim-bookworm AS base
# The root file system is read-only in the cluster, so whatever is written goes under /tmp.
ENV USER=tonebrush HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba PYTHONUNBUFFERED=1
# services/tuning.py gives the reasons for these.
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=4194304 MALLOC_TRIM_THRESHOLD_=33554432 MALLOC_ARENA_MAX=2
WORKDIR /app
COPY constraints.txt k8s/images/*.txt ./

# PyPI's torch carries CUDA's libraries, so the one image serves CPU and GPU nodes.
FROM base AS models
# GKE mounts the driver here.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64:/usr/local/nvidia/lib
RUN pip install --no-cache-dir -c constraints.txt -r models.txt
RUN --mount=from=wheel,source=/wheel,target=/wheel pip install --no-cache-dir --no-deps /wheel/*.whl
USER 10001
CMD ["tonebrush", "models"]

FROM base AS orchestrator
RUN pip install --no-cache-dir -c constraints.txt -r orchestrator.txt
RUN --mount=from=wheel,source=/wheel,target=/wheel pip install --no-cache-dir --no-deps /wheel/*.whl
USER 10001
CMD ["tonebrush", "orchestrator"]

FROM base AS page
RUN pip install --no-cache-dir -c constraints.txt -r page.txt
RUN --mount=from=wheel,source=/wheel,target=/wheel pip install --no-cache-dir --no-deps /wheel/*.whl
USER 10001
CMD ["tonebrush", "page"]
