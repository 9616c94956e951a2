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
