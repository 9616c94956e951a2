# Values for the jupyterhub chart, version 4.4.0. Your host, image and users go in a file of your own:
# see site.example.yaml. This file has no password or token: the chart generates them at the first install.
# Only a private registry needs this secret to exist.
imagePullSecrets: [{name: zododask-registry}]

hub:
  config:
    JupyterHub:
      # Nobody can log in until the site's file names users.
      authenticator_class: github
    KubeSpawner:
      extra_container_config:
        envFrom:
          - secretRef: {name: zododask-storage}
  extraEnv:
    OAUTH_CLIENT_ID:
      valueFrom:
        secretKeyRef: {name: zododask-login, key: client-id}
    OAUTH_CLIENT_SECRET:
      valueFrom:
        secretKeyRef: {name: zododask-login, key: client-secret}
  services:
    dask-gateway:
      url: http://traefik-dask-gateway
      display: false
  # The one-machine hub reads these roles, and `cull` below, from here.
  loadRoles:
    user:
      scopes: [self, "access:services!service=dask-gateway"]
    server:
      scopes: ["users:activity!user", "access:servers!server", "access:services!service=dask-gateway"]
  networkPolicy:
    ingress:
      # The gateway asks the hub which user a token belongs to.
      - ports: [{port: http}]
        from:
          - podSelector:
              matchLabels: {app.kubernetes.io/name: dask-gateway, app.kubernetes.io/component: gateway}
    # The chart allows private addresses, but to Cilium and GKE's Dataplane V2 a pod is not an address.
    egress:
      - &to-gateway
        ports: [{port: 8000}]
        to:
          - podSelector:
              matchLabels: {app.kubernetes.io/name: dask-gateway, app.kubernetes.io/component: traefik}

proxy:
  chp:
    networkPolicy:
      egress: [*to-gateway]
  traefik:
    extraStaticConfig:
      # A certificate is asked for only once. Without a pause, the check reaches no pod, or the previous one.
      certificatesResolvers: {default: {acme: {httpChallenge: {delay: 20s}}}}

singleuser:
  image:
    name: registry.example.org/zododask
    tag: "0.1.0"
  defaultUrl: /lab
  cpu: {guarantee: 0.5, limit: 2}
  memory: {guarantee: 2G, limit: 4G}
  storage:
    capacity: 10Gi
    homeMountPath: /home/zododask
  extraEnv:
    DASK_GATEWAY__ADDRESS: http://traefik-dask-gateway/services/dask-gateway
    DASK_GATEWAY__PUBLIC_ADDRESS: /services/dask-gateway
    DASK_GATEWAY__AUTH__TYPE: jupyterhub
  networkPolicy:
    egress: [*to-gateway]

cull:
  enabled: true
  timeout: 3600
  every: 600
