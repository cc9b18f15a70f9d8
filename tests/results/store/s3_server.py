"""moto's S3 on loopback, in this process, with a hook that sees each request and may answer in its place."""

import logging
import threading

SECRET = "the/secret+key"


class Server:
    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app
        from moto.s3.models import s3_backends
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto, self.backend = create_backend_app("s3"), s3_backends["123456789012"]["aws"]
        self.hook = None
        """Given the method and the path, it returns None, or the status and the code of an error."""
        self.region = "us-east-1"
        """A request that is signed for another is turned away, as AWS does it."""
        self._one_at_a_time = threading.RLock()
        self.http = make_server("127.0.0.1", 0, self._answer, threaded=True)

    def _answer(self, request, start):
        if f"/{self.region}/s3/" not in request.get("HTTP_AUTHORIZATION", f"/{self.region}/s3/"):
            start("301 Moved Permanently", [("x-amz-bucket-region", self.region)])
            return [b"<Error><Code>PermanentRedirect</Code><Message>Use another endpoint.</Message></Error>"]
        with self._one_at_a_time:
            if not (error := self.hook and self.hook(request["REQUEST_METHOD"], request["PATH_INFO"])):
                return list(self._moto(request, start))
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        start(f"{error[0]} Error", [("Content-Type", "application/xml")])
        return [f"<Error><Code>{error[1]}</Code><Message>{SECRET}</Message></Error>".encode()]

    def objects(self, prefix="study"):
        with self._one_at_a_time:
            keys = self.backend.get_bucket(self.bucket).keys
            return {
                name.removeprefix(f"{prefix}/"): keys[name].value
                for name in list(keys)
                if name.startswith(f"{prefix}/") and not name.endswith("/")
            }

    def put(self, objects, prefix="study"):
        for name, contents in objects.items():
            self.backend.put_object(self.bucket, f"{prefix}/{name}", contents)
        return self.address(prefix)

    def address(self, prefix="study"):
        return f"s3://{self.bucket}/{prefix}"


def on_disk(objects, folder):
    for name, contents in objects.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents)
    return folder


def in_folder(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }
