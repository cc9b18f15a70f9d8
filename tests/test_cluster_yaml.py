"""cluster.yaml against Ray's own schema and rules. Nothing here calls a cloud, or starts Ray."""

import copy
import json
import re
import shlex
import socket
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]


@pytest.fixture
def config(monkeypatch):
    from ray.autoscaler._private.util import prepare_config

    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was attempted"))
    return prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))


def test_ray_accepts_it(config):
    import jsonschema
    from ray.autoscaler._private.util import validate_config

    validate_config(config)
    with pytest.raises(jsonschema.ValidationError):
        validate_config(config | {"max_worker": 3})


def test_its_nodes_are_valid_requests_to_ec2(config):
    """By the description of EC2's interface that botocore carries."""
    from botocore import loaders, model, validate

    service = model.ServiceModel(loaders.Loader().load_service_model("ec2", "service-2"))
    request = service.operation_model("RunInstances").input_shape
    for kind in config["available_node_types"].values():
        node = copy.deepcopy(kind["node_config"]) | {"MinCount": 1, "MaxCount": 1}
        validate.validate_parameters(node, request)
        assert node["InstanceType"] in request.members["InstanceType"].enum


def test_its_policy_covers_the_address_that_it_shows_and_names_operations_of_s3():
    from botocore import loaders

    comments = " ".join(re.findall(r"^# (.*)", (ROOT / "cluster.yaml").read_text(), re.MULTILINE))
    bucket, prefix = re.search(r"--out s3://([\w-]+)/(\w+)/", comments).groups()
    listing, objects = json.loads(re.search(r"\{.*\}", comments)[0])["Statement"]
    assert (listing["Action"], listing["Resource"]) == (["s3:ListBucket"], f"arn:aws:s3:::{bucket}")
    assert objects["Resource"] == f"arn:aws:s3:::{bucket}/{prefix}/*"
    operations = loaders.Loader().load_service_model("s3", "service-2")["operations"]
    assert all(action.removeprefix("s3:") in operations for action in objects["Action"])


def test_its_images_suit_the_region_and_our_ray(config):
    import ray
    from ray.autoscaler._private.aws.config import DEFAULT_AMI

    assert config["provider"]["region"] in DEFAULT_AMI
    assert config["docker"]["image"].startswith(f"rayproject/ray:{ray.__version__.rpartition('.')[0]}.")


def test_workers_are_spot_instances_that_scale_from_nothing(config):
    kinds = dict(config["available_node_types"])
    assert "InstanceMarketOptions" not in kinds.pop(config["head_node_type"])["node_config"]
    [workers] = kinds.values()
    assert workers["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert workers["min_workers"] == 0 < workers["max_workers"]


def test_it_asks_for_a_token_and_opens_no_port_but_ssh(config):
    from ray.autoscaler._private.aws.config import _create_default_inbound_rules

    assert config["auth_mode"] == "token"
    assert not any(
        "SecurityGroupIds" in kind["node_config"] for kind in config["available_node_types"].values()
    )
    added = config["provider"].get("security_group", {}).get("IpPermissions", [])
    rules = _create_default_inbound_rules(["own"], added)
    assert [(rule["FromPort"], rule["ToPort"]) for rule in rules if "UserIdGroupPairs" not in rule] == [
        (22, 22)
    ]
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]


@pytest.mark.parametrize("node", ["head", "worker"])
def test_every_node_installs_this_package_and_starts_ray_with_options_that_it_has(config, node):
    from ray.scripts.scripts import start

    name = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["name"]
    [mounted] = config["file_mounts"]
    assert any(f"install -q {mounted}/{name}-*.whl" in line for line in config[f"{node}_setup_commands"])
    options = shlex.split(config[f"{node}_start_ray_commands"][-1].partition("ray start")[2])
    assert start.make_context("start", options).params["disable_usage_stats"]  # parsed, and not carried out
