# From the top of the checkout: docker build -f config/Dockerfile -t allocd .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/allocd && /opt/allocd/bin/pip install --no-cache-dir "/source[postgres]"

FROM python:3.11-slim
COPY --from=build /opt/allocd /opt/allocd
RUN useradd --system --uid 10001 allocd && install -d -o allocd /var/lib/allocd
# The compiled loops are kept with the journal, so only the first start compiles them.
ENV PATH=/opt/allocd/bin:$PATH NUMBA_CACHE_DIR=/var/lib/allocd/compiled
USER allocd
WORKDIR /var/lib/allocd
VOLUME /var/lib/allocd
EXPOSE 9464
HEALTHCHECK --start-period=2m \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9464/readyz')"]
ENTRYPOINT ["allocd"]
# Mount a config there, with state = "/var/lib/allocd/state".
CMD ["serve", "/etc/allocd/allocd.toml", "--listen", "0.0.0.0:9464"]
