# repflow as a BIDS App. From the root of a checkout:
#   docker build --file containers/Dockerfile --tag repflow .
ARG BASE=debian:bookworm-slim
FROM ${BASE}

COPY . /opt/repflow/source
RUN sh /opt/repflow/source/containers/install.sh

ENV PATH=/opt/repflow/bin:$PATH PYTHONNOUSERSITE=1 LANG=C.UTF-8
ENTRYPOINT ["repflow", "run"]
CMD ["--help"]
