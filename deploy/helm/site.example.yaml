# Your site's settings for the hub. Copy this file, fill it in, and give it to Helm after jupyterhub.yaml.
hub:
  config:
    GitHubOAuthenticator:
      oauth_callback_url: https://hub.example.org/hub/oauth_callback
      # GitHub account names.
      allowed_users: []
      admin_users: []
proxy:
  https:
    enabled: true
    hosts: [hub.example.org]
    letsencrypt:
      contactEmail: admin@example.org
singleuser:
  image:
    name: registry.example.org/zododask
  # The chart keeps notebooks away from private addresses. If your S3 server has one, give it here.
  # The first rule repeats that of jupyterhub.yaml, because Helm replaces lists.
  # networkPolicy:
  #   egress:
  #     - ports: [{port: 8000}]
  #       to:
  #         - podSelector:
  #             matchLabels: {app.kubernetes.io/name: dask-gateway, app.kubernetes.io/component: traefik}
  #     - ports: [{port: 9000}]
  #       to: [{ipBlock: {cidr: 10.77.0.1/32}}]
