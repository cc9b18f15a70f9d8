"""A plug-in that notes which node takes each run, and is slow for as long as the file `slow` lies beside it."""

import os
import time

from troubled import HERE, Share


class Witness(Share):
    def start(self, setting):
        node = os.environ.get("SLURMD_NODENAME") or os.environ.get("RAY_CLOUD_INSTANCE_ID", "local")
        (HERE / "nodes" / node).touch()
        time.sleep((HERE / "slow").exists())
        return super().start(setting)
