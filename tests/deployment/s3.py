"""A stand-in for S3, on loopback."""

import uuid

import boto3
from moto.server import ThreadedMotoServer


class S3:
    def __init__(self):
        self.server, self.name = ThreadedMotoServer("127.0.0.1", 0, verbose=False), f"cuffless-{uuid.uuid4()}"
        self.server.start()
        address = "http://{}:{}".format(*self.server.get_host_and_port())
        self.env = {
            "CUFFLESS_S3_URL": f"s3://{self.name}/clinic",
            "AWS_ENDPOINT_URL": address,
            "AWS_ACCESS_KEY_ID": "stand-in",
            "AWS_SECRET_ACCESS_KEY": "stand-in",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }

    def create_bucket(self):
        """Once `env` is in force."""
        self.bucket = boto3.Session().resource("s3").create_bucket(Bucket=self.name)

    def contents(self):
        return {each.key: each.get()["Body"].read() for each in self.bucket.objects.all()}
