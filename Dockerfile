FROM python:3.11-slim

# rasterio's wheel links to it, and the slim image has none.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*

WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY migrations migrations
COPY sql sql
COPY spatialdb spatialdb
ARG EXTRAS=cluster
RUN pip install --no-cache-dir -c constraints.txt ".[${EXTRAS}]"
# For the processor that builds the image. On another kind, kernels are compiled on first use into the home folder.
RUN spatialdb compile

RUN useradd --create-home spatialdb
USER spatialdb
WORKDIR /home/spatialdb
CMD ["spatialdb", "--help"]
