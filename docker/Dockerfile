# From the repository's root: docker build --file docker/Dockerfile --tag cuffless .

FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml requirements.txt README.md ./
COPY api api
COPY devices devices
COPY estimator estimator
COPY platform platform
ARG EXTRAS=""
# As constraints, the pins give the tested versions without the development tools.
RUN python -m venv /opt/cuffless \
    && /opt/cuffless/bin/pip install --no-cache-dir --constraint requirements.txt ".${EXTRAS:+[$EXTRAS]}"

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --no-create-home cuffless \
    && install --directory --owner cuffless --group cuffless --mode 700 /data /data/tmp
COPY --from=build /opt/cuffless /opt/cuffless
# Work is spread over processes, so more threads in each would only compete.
# Long recordings overflow into TMPDIR, so it is on the volume: the compose file keeps /tmp in memory.
ENV PATH=/opt/cuffless/bin:$PATH \
    CUFFLESS_DATA_DIR=/data \
    HOME=/tmp \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1 \
    TMPDIR=/data/tmp
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["cuffless", "serve", "--host", "0.0.0.0"]
