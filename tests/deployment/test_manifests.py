import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from tonebrush.cli import build_parser

from ..sounds import ROOT
from .manifests import BIN, pods, rendered, resources

each_overlay = pytest.mark.parametrize("overlay", ["cpu", "gpu"])
MODELS = {"model-vqvae", "model-top", "model-bottom"}


def selected(overlay, selector):
    def matches(labels):
        expressions = all(labels.get(e["key"]) in e["values"] for e in selector.get("matchExpressions", []))
        return expressions and selector.get("matchLabels", {}).items() <= labels.items()

    return {name for name, pod in pods(overlay).items() if matches(pod["metadata"]["labels"])}


@pytest.mark.parametrize("overlay", ["cpu", "gpu", "gpu-shared"])
def test_the_overlay_is_valid(overlay, tmp_path):
    (tmp_path / "all.yaml").write_text(rendered(overlay))
    result = subprocess.run(
        [BIN / "kubernetes-validate", "--strict", tmp_path / "all.yaml"], capture_output=True, text=True
    )
    assert result.returncode == 0 and "WARN" not in result.stdout + result.stderr, result  # an unknown kind only warns


def test_the_dockerfile_passes_hadolint():
    subprocess.run([BIN / "hadolint", ROOT / "k8s/images/Dockerfile"], check=True)


@each_overlay
def test_pods_are_hardened_sized_and_on_gpus_only_where_meant(overlay):
    assert set(pods(overlay)) == {*MODELS, "orchestrator", "page", "redis"} and not resources(overlay, "Secret")
    for name, pod in pods(overlay).items():
        (container,) = pod["spec"]["containers"]
        assert pod["spec"]["securityContext"]["runAsNonRoot"] and container["securityContext"]["readOnlyRootFilesystem"]
        assert (
            container["readinessProbe"]
            and container["resources"]["requests"]["cpu"]
            and container["resources"]["limits"]["memory"]
        )
        gpu = [
            container["resources"]["limits"].get("nvidia.com/gpu"),
            pod["spec"].get("nodeSelector"),
            pod["spec"].get("tolerations"),
        ]
        assert all(gpu) if overlay == "gpu" and name in MODELS else not any(gpu)


@each_overlay
def test_services_budgets_and_autoscalers_point_at_their_own_workload(overlay):
    for name in pods(overlay):
        assert selected(overlay, {"matchLabels": resources(overlay, "Service")[name]["spec"]["selector"]}) == {name}
        assert selected(overlay, resources(overlay, "PodDisruptionBudget")[name]["spec"]["selector"]) == {name}
    scalers = resources(overlay, "HorizontalPodAutoscaler")
    assert {name: item["spec"]["scaleTargetRef"]["name"] for name, item in scalers.items()} == {
        name: name for name in resources(overlay, "Deployment")
    }


@each_overlay
def test_network_policies_open_exactly_the_paths_in_use(overlay):
    policies = [item["spec"] for item in resources(overlay, "NetworkPolicy").values()]
    assert {"podSelector": {}, "policyTypes": ["Ingress", "Egress"]} in policies

    def allows(pod, direction, side, peer, port):
        rules = (
            rule
            for policy in policies
            if pod in selected(overlay, policy["podSelector"])
            for rule in policy.get(direction, [])
        )
        return any(
            {"port": port} in rule["ports"] and peer in selected(overlay, entry["podSelector"])
            for rule in rules
            for entry in rule[side]
            if "podSelector" in entry
        )

    ports = {name: pod["spec"]["containers"][0]["ports"][0]["containerPort"] for name, pod in pods(overlay).items()}
    paths = {
        (a, b)
        for a in ports
        for b, port in ports.items()
        if allows(a, "egress", "to", b, port) and allows(b, "ingress", "from", a, port)
    }
    assert paths == {("page", "orchestrator"), *(("orchestrator", backend) for backend in (*MODELS, "redis"))}


@pytest.mark.parametrize(("overlay", "most"), [("gpu", 12), ("gpu-shared", 1)])
def test_gpus_are_counted_needed_and_never_waited_for(overlay, most):
    scalers, count = resources(overlay, "HorizontalPodAutoscaler"), 0
    for name in MODELS & set(pods(overlay)):
        assert resources(overlay, "Deployment")[name]["spec"]["strategy"]["rollingUpdate"]["maxSurge"] == 0
        assert {"name": "TONEBRUSH_DEVICE", "value": "cuda"} in pods(overlay)[name]["spec"]["containers"][0]["env"]
        count += scalers[name]["spec"]["maxReplicas"] if name in scalers else 1
    assert count == most


def test_the_shared_gpu_serves_every_part():
    for name in MODELS:
        (pod,) = selected("gpu-shared", {"matchLabels": resources("gpu-shared", "Service")[name]["spec"]["selector"]})
        variables = pods("gpu-shared")[pod]["spec"]["containers"][0]["env"]
        assert {"name": "TONEBRUSH_PARTS", "value": "vqvae,top,bottom"} in variables


def test_the_components_fit_an_overlay(tmp_path):
    shutil.copytree(ROOT / "k8s", tmp_path, dirs_exist_ok=True)
    with (tmp_path / "overlays/gpu-shared/kustomization.yaml").open("a") as file:
        file.write("components: [../../components/gateway, ../../components/gke, ../../components/k3s]")
    overlay = tmp_path / "overlays/gpu-shared"
    pod, route = pods(overlay)["model-vqvae"]["spec"], resources(overlay, "HTTPRoute")["page"]["spec"]
    assert pod["runtimeClassName"] == "nvidia" and list(pod["nodeSelector"]) == ["cloud.google.com/gke-accelerator"]
    assert not resources(overlay, "Ingress") and route["parentRefs"][0]["name"] in resources(overlay, "Gateway")
    (backend,) = route["rules"][0]["backendRefs"]
    assert resources(overlay, "Service")[backend["name"]]["spec"]["ports"][0]["port"] == backend["port"]


def test_the_gateway_fits_traefiks_entry_point():
    gateway, route = yaml.safe_load_all((ROOT / "k8s/components/gateway/gateway.yaml").read_bytes())
    entry_point = yaml.safe_load((ROOT / "k8s/traefik-values.yaml").read_bytes())["ports"]["websecure"]
    assert [listener["port"] for listener in gateway["spec"]["listeners"]] == [entry_point["port"]] == [8443]
    read_timeout = entry_point["transport"]["respondingTimeouts"]["readTimeout"]
    assert read_timeout == route["spec"]["rules"][0]["timeouts"]["request"]


def variables(command, capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    return set(re.findall(r"TONEBRUSH_\w+", capsys.readouterr().out))


def test_every_variable_is_read_and_documented(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    for service in yaml.safe_load((ROOT / "k8s/compose.yaml").read_text())["services"].values():
        if "build" in service:
            assert set(service["environment"]) <= variables(service["build"]["target"], capsys)
    for pod in pods("gpu").values():
        (container,) = pod["spec"]["containers"]
        if container["command"][0] == "tonebrush":
            used = {entry["name"] for entry in container["env"]} - {"REDIS_PASSWORD"}
            assert used <= variables(container["command"][1], capsys)
    documented = set(re.findall(r"TONEBRUSH_\w+", (ROOT / "docs/operations.md").read_text("utf-8")))
    assert documented == set().union(
        *(variables(command, capsys) for command in ("up", "models", "orchestrator", "page"))
    )


def test_image_requirements_are_the_projects_own():
    project = {
        line.split(";")[0] for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    }
    for path in (ROOT / "k8s/images").glob("*.txt"):
        assert set(path.read_text().splitlines()) - {"-r common.txt"} <= project, path
