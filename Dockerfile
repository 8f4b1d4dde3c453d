# No image has been built from this file. A test runs its command and settings as a plain process. See docs/operations.md.
FROM python:3.15-slim

COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && rm -r /source \
    && useradd --create-home contraparte

USER contraparte
ENV NUMBA_CACHE_DIR=/home/contraparte/kernel
EXPOSE 8000 9878
ENTRYPOINT ["contraparte"]
CMD ["serve", "--bind=0.0.0.0:8000"]
