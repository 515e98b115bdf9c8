FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/sask && /opt/sask/bin/pip install --no-cache-dir --constraint constraints.txt '.[all]'

FROM python:3.11-slim
COPY --from=build /opt/sask /opt/sask
RUN useradd --create-home --uid 10001 sask && install -d --owner sask --mode 700 /data /cache
ENV PATH=/opt/sask/bin:$PATH SASK_HOST=0.0.0.0 SASK_DATA=/data SASK_CACHE_DIR=/cache
USER 10001
WORKDIR /home/sask
EXPOSE 8000
# It refuses to start without SASK_TOKEN, since it listens beyond loopback.
CMD ["sask", "serve"]
