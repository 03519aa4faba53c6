FROM python:3.11.14-slim-trixie AS build
# Faust has no wheel for aarch64, so it is compiled there.
RUN apt-get update && apt-get install --yes --no-install-recommends build-essential zlib1g-dev
ENV PIP_NO_CACHE_DIR=1
WORKDIR /source
# `make lock` writes these. An isolated build would fetch its tools unpinned, so they are locked too.
COPY requirements requirements
RUN python -m venv /opt/build
RUN /opt/build/bin/pip install --require-hashes --no-deps -r requirements/build.txt
RUN /opt/build/bin/pip wheel --require-hashes --no-deps --no-build-isolation -w /wheels -r requirements/image.txt
COPY . .
RUN /opt/build/bin/pip wheel --no-index --no-deps --no-build-isolation -w /wheels .
# A second environment, so that the build's tools stay out of the image.
RUN python -m venv /opt/bearingwatch
RUN /opt/bearingwatch/bin/pip install --no-index --no-deps /wheels/*.whl
RUN /opt/bearingwatch/bin/pip check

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
