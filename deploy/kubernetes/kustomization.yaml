apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [settings.yaml, worker.yaml]  # add aemo.yaml to follow AEMO's public data
images:
  - name: wemsettle
    newName: wemsettle  # where you pushed the image built from deploy/Dockerfile
    newTag: 0.2.0
