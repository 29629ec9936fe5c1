apiVersion: apps/v1
kind: Deployment
metadata:
  name: page
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: page}
  template:
    metadata:
      labels: {app.kubernetes.io/name: page}
    spec:
      containers:
        - name: page
          image: tonebrush-page
          command: [tonebrush, page]
          env:
            - {name: TONEBRUSH_HOST, value: 0.0.0.0}
            - {name: TONEBRUSH_UI_PORT, value: "7860"}
            - {name: TONEBRUSH_SERVER, value: "dns:///orchestrator:50051"}
            - {name: TONEBRUSH_TLS_CA, value: /etc/grpc-tls/ca.crt}
            - {name: TONEBRUSH_TLS_NAME, value: orchestrator}
            - name: TONEBRUSH_API_KEY
              valueFrom:
                secretKeyRef: {name: tonebrush, key: page-api-key}
            - name: TONEBRUSH_LOGIN
              valueFrom:
                secretKeyRef: {name: tonebrush, key: page-login}
          ports:
            - {name: http, containerPort: 7860}
          startupProbe:
            tcpSocket: {port: http}
            periodSeconds: 2
            failureThreshold: 45
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            tcpSocket: {port: http}
            periodSeconds: 15
          lifecycle:
            preStop:
              sleep: {seconds: 5}
          resources:
            requests: {cpu: 250m, memory: 384Mi}
            limits: {memory: 3Gi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: grpc-tls, mountPath: /etc/grpc-tls, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 4Gi}
        - name: grpc-tls
          secret:
            secretName: tonebrush-grpc-tls
            items:
              - {key: ca.crt, path: ca.crt}
---
apiVersion: v1
kind: Service
metadata:
  name: page
  annotations:
    traefik.ingress.kubernetes.io/service.sticky.cookie: "true"
    traefik.ingress.kubernetes.io/service.sticky.cookie.secure: "true"
spec:
  selector: {app.kubernetes.io/name: page}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: page
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: page}
  minReplicas: 2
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
  name: page
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: page}
