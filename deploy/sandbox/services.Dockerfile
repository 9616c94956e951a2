# Stand-ins for the images that the charts name, made of the same programs' packages. A stage is named for
# the image that it replaces. The context is a folder with Node.js, Traefik and our pins.
FROM localhost/base AS services
RUN apt-get update -qq && apt-get install -y -qq --no-install-recommends iptables tini \
 && useradd --create-home --uid 1000 service \
 && install -d -o service /srv/jupyterhub
COPY node /opt/node
ENV PATH=$PATH:/opt/node/bin
RUN npm install --global --no-audit --no-fund --no-update-notifier configurable-http-proxy@5.2.0
COPY requirements.txt /tmp/
# The hub's versions are those in the chart's own image.
RUN DASK_GATEWAY_SERVER__NO_PROXY=true pip install --no-cache-dir --constraint /tmp/requirements.txt \
    jupyterhub jupyterhub-idle-culler jupyterhub-kubespawner==7.0.0 oauthenticator==17.4.0 pycurl \
    'dask-gateway-server[kubernetes]' dask-kubernetes
COPY traefik /usr/local/bin/
USER 1000

FROM services AS k8s-hub
WORKDIR /srv/jupyterhub
ENTRYPOINT ["tini", "--"]

FROM services AS dask-gateway-server
ENTRYPOINT ["tini", "-g", "--"]

FROM services AS dask-kubernetes-operator
ENTRYPOINT ["kopf", "run", "-m", "dask_kubernetes.operator.controller"]

FROM services AS traefik
ENTRYPOINT ["traefik"]

FROM services AS pause
ENTRYPOINT ["tini", "--", "sleep", "infinity"]

# The real one keeps the site's certificate over a restart. It is in no package, so this one keeps nothing.
FROM services AS k8s-secret-sync
ENTRYPOINT ["tini", "--", "sh", "-c", "[ $0 = load ] || exec sleep infinity"]
