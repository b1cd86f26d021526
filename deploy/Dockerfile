# Build from the repository's root: docker build --file deploy/Dockerfile .
FROM python:3.12-slim
WORKDIR /src
COPY pyproject.toml requirements.lock README.md ./
COPY worker worker
RUN pip install --no-cache-dir --constraint requirements.lock . \
    && useradd --system --uid 10001 wemsettle \
    && install --directory --owner wemsettle /data
USER 10001
WORKDIR /data
ENV WEMSETTLE_DATA_DIR=/data
ENTRYPOINT ["wemsettle"]
CMD ["run"]
