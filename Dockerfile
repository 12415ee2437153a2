FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY core core
COPY service service
RUN python -m venv --without-pip /opt/driftmeans \
 && python -m pip --python /opt/driftmeans/bin/python install --no-cache-dir --constraint constraints.txt ".[text]"

FROM python:3.11-slim
RUN apt-get update -qq \
 && apt-get install -qq --no-install-recommends redis-server \
 && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --no-create-home driftmeans \
 && install -d -o driftmeans /data /var/cache/driftmeans
COPY --from=build /opt/driftmeans /opt/driftmeans
ENV PATH=/opt/driftmeans/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/driftmeans \
    HF_HOME=/data/models \
    DRIFTMEANS_HOST=0.0.0.0 \
    DRIFTMEANS_PORT=8000 \
    DRIFTMEANS_DATA_DIR=/data
USER 10001
# The cache is for this processor. On another kind, the first start compiles the kernels again.
RUN python -c "from driftmeans.warmup import warm_up; warm_up()"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s \
    CMD python -c "import urllib.request as r; r.urlopen('http://127.0.0.1:$DRIFTMEANS_PORT/readyz', timeout=4)"
CMD ["driftmeans", "serve"]
