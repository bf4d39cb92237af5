# From the project's root: docker build --file deploy/Dockerfile --tag voltrack:0.2.0 .

# Kernels are cached for one processor model. Naming a common one lets the cache travel.
FROM python:3.11.13-slim-bookworm AS base-amd64
ENV NUMBA_CPU_NAME=x86-64-v3
FROM python:3.11.13-slim-bookworm AS base-arm64
ENV NUMBA_CPU_NAME=generic

# hadolint ignore=DL3006
FROM base-${TARGETARCH}
ENV NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/opt/kernels \
    MPLCONFIGDIR=/tmp/matplotlib \
    VOLTRACK_LISTEN=0.0.0.0:9180

WORKDIR /opt/voltrack
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY src src
RUN pip install --no-cache-dir --constraint requirements.lock ".[avro,calendars,confluent,excel,protobuf]" \
    && python -c "from voltrack.portfolio.compilation import compile_kernels; compile_kernels()" \
    && chmod -R a+rX /opt/kernels

USER 10001:10001
EXPOSE 9180
ENTRYPOINT ["voltrack"]
CMD ["demo"]
