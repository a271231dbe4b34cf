FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY requirements.txt ./
RUN python -m venv /opt/arclink \
    && /opt/arclink/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY arclink arclink
COPY app app
COPY worker worker
COPY migrations migrations
RUN /opt/arclink/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/arclink /opt/arclink
COPY --chmod=755 deploy/every-day /usr/local/bin/every-day
RUN useradd --uid 10001 --create-home arclink
ENV PATH=/opt/arclink/bin:$PATH \
    ARCLINK_CACHE=/home/arclink/.cache/arclink \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/arclink
# The cache stays writable: on a processor unlike the builder's, the kernels compile again at first use.
RUN arclink compile
EXPOSE 8000
CMD ["arclink", "serve", "--host", "0.0.0.0"]
