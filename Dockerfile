FROM python:3.11.14-slim-trixie AS build
# Some dependencies have no wheel for some processors.
RUN apt-get update && apt-get install --yes --no-install-recommends build-essential
RUN python -m venv /opt/bearingwatch
WORKDIR /source
COPY . .
# No extras: torch is only for training the prognosis, and the worker never imports it.
RUN /opt/bearingwatch/bin/pip install --no-cache-dir ".[avro]"

FROM python:3.11.14-slim-trixie
# A new volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --no-create-home bearingwatch && install -d -o bearingwatch /models /data
COPY --from=build /opt/bearingwatch /opt/bearingwatch
ENV PATH=/opt/bearingwatch/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    BEARINGWATCH_MODELS=/models \
    BEARINGWATCH_WORKER_METRICS_HOST=0.0.0.0
USER 10001
WORKDIR /data
EXPOSE 9464
ENTRYPOINT ["bearingwatch"]
CMD ["worker"]
