# An autoscaling Gridsweep cluster on AWS, for Ray's launcher. See docs/clusters.md.
#
#   pip wheel --no-deps --wheel-dir dist .    # the nodes install this very code
#   ray up cluster.yaml                       # from the folder that holds dist/
#   ray down cluster.yaml                     # the head costs money until you do
#
# `ray down` deletes the head's disk, so keep the results in a bucket of the same region, made beforehand:
#
#   gridsweep run study.toml --address auto --out s3://my-results/gridsweep/my-study
#
# Only the head touches the bucket, and this policy is all that it needs there:
#
#   {"Version": "2012-10-17", "Statement": [
#     {"Effect": "Allow", "Action": ["s3:ListBucket"], "Resource": "arn:aws:s3:::my-results"},
#     {"Effect": "Allow", "Action": ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"],
#      "Resource": "arn:aws:s3:::my-results/gridsweep/*"}]}
cluster_name: gridsweep

max_workers: 16
upscaling_speed: 4
idle_timeout_minutes: 3

# `ray up` makes a token in ~/.ray/auth_token if there is none, and copies it to every node.
auth_mode: token

provider:
  type: aws
  region: eu-central-1
  cache_stopped_nodes: false
  # With no security group named, the launcher makes one that lets in SSH and the cluster's own nodes only.

# Everything runs in Ray's own image, on the launcher's default machine image for the region.
docker:
  image: rayproject/ray:2.61.0-py312-cpu
  container_name: gridsweep
  run_options: [--ulimit nofile=65536:65536]

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  # The head runs the driver, so it is no spot instance and takes no runs.
  head:
    resources: { CPU: 0 }
    node_config:
      InstanceType: m6i.xlarge
      # The launcher's own role for the head may use every bucket of the account. To allow less, name a profile
      # whose role has the policy above, and AmazonEC2FullAccess for starting workers:
      # IamInstanceProfile: { Name: gridsweep-head }
      MetadataOptions: &metadata { HttpTokens: required }
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 256, VolumeType: gp3, Encrypted: true }
  spot:
    min_workers: 0
    max_workers: 16
    resources: { CPU: 16 }
    node_config:
      InstanceType: c6a.4xlarge # 16 vCPUs, with 2 GB for each
      MetadataOptions: *metadata
      InstanceMarketOptions: { MarketType: spot }
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 256, VolumeType: gp3, Encrypted: true }

file_mounts:
  ~/dist: ./dist

setup_commands:
  - pip install -q ~/dist/gridsweep-*.whl boto3
  # Changed code may have the version that is already installed.
  - pip install -q --force-reinstall --no-deps ~/dist/gridsweep-*.whl
head_setup_commands: []
worker_setup_commands: []

# The dashboard, which takes jobs, listens on the head's loopback; `ray dashboard` reaches it through SSH.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
