# One image for notebooks, schedulers, workers and jobs. Build it from the repository's root:
#   docker build -f deploy/Dockerfile -t REGISTRY/zododask:0.1.0 .
# Another base must be Debian-like, with Python 3.11.5 or later as `python`. Keep its OpenSSL below 3.4:
# with 3.6, one broken TLS connection makes Python close the scheduler's others.
ARG BASE=python:3.11.14-slim-bookworm
FROM $BASE

# The dependencies get a layer of their own, through an empty package, so that new code rebuilds little.
COPY pyproject.toml deploy/requirements.txt /tmp/build/
RUN cd /tmp/build && mkdir zododask && touch zododask/__init__.py README.md LICENSE data_catalog.yaml \
 && python -m venv /opt/zododask \
 && /opt/zododask/bin/pip install --no-cache-dir --constraint requirements.txt ".[hub]" \
 && rm -r /tmp/build

COPY pyproject.toml README.md LICENSE data_catalog.yaml /tmp/build/
COPY zododask /tmp/build/zododask
RUN /opt/zododask/bin/pip install --no-cache-dir --no-deps --force-reinstall /tmp/build \
 && /opt/zododask/bin/pip check \
 && rm -r /tmp/build

COPY deploy/dask.yaml /etc/dask/zododask.yaml
# A hub's terminal is a login shell, and /etc/profile resets its PATH.
RUN useradd --create-home --shell /bin/bash --uid 1000 zododask \
 && echo 'PATH=/opt/zododask/bin:$PATH' > /etc/profile.d/zododask.sh

# No kernel is compiled into the image. Each pod compiles for its own node's CPU, into a folder of its own.
ENV PATH=/opt/zododask/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba-cache \
    PYTHONUNBUFFERED=1 \
    SHELL=/bin/bash
USER 1000
WORKDIR /home/zododask
CMD ["zododask", "--help"]
