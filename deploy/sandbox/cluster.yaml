# What a provider's cluster comes with, and what fits our deployment into the sandbox.
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata:
  name: homes
  annotations: {storageclass.kubernetes.io/is-default-class: "true"}
provisioner: kubernetes.io/no-provisioner
---
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: PersistentVolume
    metadata: {name: first}
    spec: &volume
      local: {path: /var/state/volumes/first}
      storageClassName: homes
      capacity: {storage: 10Gi}
      accessModes: [ReadWriteOnce]
      nodeAffinity:
        required:
          nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/hostname, operator: Exists}]}]
  - apiVersion: v1
    kind: PersistentVolume
    metadata: {name: second}
    spec:
      <<: *volume
      local: {path: /var/state/volumes/second}
---
# Our pods ask for more than a small machine has. They are placed as if they asked for little; limits stay.
apiVersion: admissionregistration.k8s.io/v1beta1
kind: MutatingAdmissionPolicy
metadata: {name: small-requests}
spec:
  matchConstraints:
    resourceRules: [{apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}]
  reinvocationPolicy: Never
  mutations:
    - patchType: JSONPatch
      jsonPatch:
        expression: >
          [JSONPatch{op: "add", path: "/spec/containers/0/resources/requests", value: {"cpu": "50m", "memory": "256Mi"}}]
---
apiVersion: admissionregistration.k8s.io/v1beta1
kind: MutatingAdmissionPolicyBinding
metadata: {name: small-requests}
spec: {policyName: small-requests}
---
# Our Traefik is newer than the one that the gateway's chart names, and reads one kind of object more.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: newer-traefik}
rules: [{apiGroups: [""], resources: [configmaps], verbs: [get, list, watch]}]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: newer-traefik}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: newer-traefik}
subjects: [{kind: ServiceAccount, name: traefik-dask-gateway, namespace: zododask}]
