apiVersion: apps/v1
kind: Deployment
metadata:
  name: model
  labels: {app.kubernetes.io/name: model}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: model}
  template:
    metadata:
      labels: {app.kubernetes.io/name: model}
    spec:
      containers:
        - name: model
          image: tonebrush-models
          command: [tonebrush, models]
          env:
            - name: TONEBRUSH_PARTS
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['app.kubernetes.io/component']"}
            - {name: TONEBRUSH_HOST, value: 0.0.0.0}
            - {name: TONEBRUSH_PORT, value: "7070"}
            # Replicas cannot share a TorchServe token, so a NetworkPolicy guards this port instead.
            - {name: TONEBRUSH_ALLOW_INSECURE, value: "yes"}
            - {name: TONEBRUSH_WORK_DIR, value: /tmp/ts}
          ports:
            - {name: grpc, containerPort: 7070}
          # TorchServe's own /ping says Healthy with no worker running, so these make a prediction.
          startupProbe:
            exec: {command: [tonebrush, probe]}
            periodSeconds: 3
            timeoutSeconds: 10
            failureThreshold: 100
          readinessProbe:
            exec: {command: [tonebrush, probe]}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 2
          livenessProbe:
            exec: {command: [tonebrush, probe]}
            periodSeconds: 30
            timeoutSeconds: 20
            failureThreshold: 4
          lifecycle:
            preStop:
              sleep: {seconds: 10}
          resources:
            requests: {cpu: "1", memory: 1536Mi}
            limits: {memory: 2560Mi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: model
spec:
  # Headless: the caller gets every pod's address and spreads its calls, not just its connections.
  clusterIP: None
  selector: {app.kubernetes.io/name: model}
  ports:
    - {name: grpc, port: 7070, appProtocol: kubernetes.io/h2c}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: model
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: model}
  minReplicas: 1
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: model
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: model}
