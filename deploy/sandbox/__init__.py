"""Real services to try zododask on, each confined to one folder and to namespaces of its own."""
