# kubectl apply --kustomize deploy
# The cluster needs the Prometheus Operator. docs/deployment.md says what to set first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - kubernetes/voltrack.yaml
  - kubernetes/disruption-budget.yaml
  - kubernetes/network-policy.yaml
  - kubernetes/pod-monitor.yaml
  - kubernetes/prometheus-rule.yaml

# For TLS and a login, create the secret voltrack-listen, and add this line:
# components: [kubernetes/tls]

labels:
  # Add any label by which your Prometheus selects PodMonitors and PrometheusRules.
  - pairs:
      app.kubernetes.io/name: voltrack

patches:
  - path: kubernetes/deployment-patch.yaml

generatorOptions:
  disableNameSuffixHash: true # with a hash in the name, each edit would restart the pods

configMapGenerator:
  - name: voltrack-files
    files: [kubernetes/files/events.csv, kubernetes/files/portfolios.csv]
  # Each dashboard has its own ConfigMap, because `kubectl apply` takes at most 256 KiB in one.
  - name: voltrack-dashboard-overview
    files: [voltrack-overview.json=grafana/dashboards/overview.json]
    options: &dashboard
      labels:
        grafana_dashboard: "1" # Grafana's sidecar loads the ConfigMaps that have this label
  - name: voltrack-dashboard-symbol
    files: [voltrack-symbol.json=grafana/dashboards/symbol.json]
    options: *dashboard
  - name: voltrack-dashboard-portfolio
    files: [voltrack-portfolio.json=grafana/dashboards/portfolio.json]
    options: *dashboard
  - name: voltrack-dashboard-service
    files: [voltrack-service.json=grafana/dashboards/service.json]
    options: *dashboard
