# From the project's root: docker build --file deploy/Dockerfile --tag voltrack:0.2.0 .
# `buildah build` takes the same arguments.
FROM python:3.11.13-slim-bookworm
ENV NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/opt/kernels \
    MPLCONFIGDIR=/tmp/matplotlib \
    VOLTRACK_LISTEN=0.0.0.0:9180

# Kernels are cached for one processor model. Naming a common one lets the cache travel. ENV cannot
# depend on the architecture in every builder, so a .pth file sets the name when Python starts.
RUN case "$(uname -m)" in x86_64) cpu=x86-64-v3 ;; *) cpu=generic ;; esac \
    && echo "import os; os.environ.setdefault('NUMBA_CPU_NAME', '$cpu')" \
    > /usr/local/lib/python3.11/site-packages/numba_cpu_name.pth

WORKDIR /opt/voltrack
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY src src
RUN pip install --no-cache-dir --constraint requirements.lock ".[avro,calendars,confluent,excel,protobuf]" \
    && python -c "from voltrack.portfolio.compilation import compile_kernels; compile_kernels()" \
    && chmod -R a+rX /opt/kernels

# Standard input, a calendar and a file of portfolios are copied here before they are read.
VOLUME /tmp
USER 10001:10001
EXPOSE 9180
ENTRYPOINT ["voltrack"]
CMD ["demo"]
