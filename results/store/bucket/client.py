"""Requests to one S3 bucket through pyarrow, and what to do or say when they fail."""

import errno
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa
from pyarrow import fs

from results.errors import ResultsError

RETRY_SECONDS = 1.0
_ONE_PART_BYTES = 5 * 2**20
"""A larger file is sent in parts. pyarrow leaves an empty one if it puts off beginning that, and then fails."""
_REFUSAL = re.compile(r"ACCESS_?DENIED|ACCESS_?KEY|SIGNATURE|TOKEN|AUTHORIZATION|HTTP status 40[013]", re.I)
_CREDENTIAL_VARIABLES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_PROFILE",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)

Answer = TypeVar("Answer")


@lru_cache(maxsize=8)
def _file_system(
    region: str | None, endpoint: str | None, variables: frozenset[tuple[str, str]], in_parts: bool
) -> fs.FileSystem:
    """One for each setting of the `AWS_…` variables, so that connections and a role's credentials are reused."""
    certificates = dict(variables).get("AWS_CA_BUNDLE")
    return fs.S3FileSystem(
        region=region or None,
        endpoint_override=endpoint.rstrip("/") if endpoint else None,
        connect_timeout=3,
        request_timeout=10,
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=2),
        allow_delayed_open=not in_parts,  # a small file is then one request, and not three
        **({"tls_ca_file_path": certificates} if certificates else {}),
    )


class StoreAwayError(ResultsError):
    """A failure that may pass."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


class Client:
    """Keys are given without the bucket's name. Every request may be repeated, should its answer be lost."""

    def __init__(self, bucket: str) -> None:
        self.bucket = bucket
        self.patience_seconds = 0.0
        """For how long a request is repeated while the store is away."""
        self.before_change: Callable[[], object] = lambda: None
        """Called before each attempt to write or delete, which it may prevent by raising."""
        self._variables = frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))
        self._region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        self._endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")

    @property
    def _files(self) -> fs.FileSystem:
        return _file_system(self._region, self._endpoint, self._variables, False)

    def _path(self, key: str) -> str:
        return f"{self.bucket}/{key}".rstrip("/")

    def info(self, key: str) -> fs.FileInfo:
        return self._ask(lambda: self._files.get_file_info(self._path(key)))

    def listing(self, key: str) -> list[fs.FileInfo]:
        """What lies directly under a prefix."""
        selector = fs.FileSelector(self._path(key), allow_not_found=True)
        return self._ask(lambda: self._files.get_file_info(selector))

    def check(self, key: str) -> None:
        """Say why the bucket cannot be used. Only a listing is refused with a reason."""
        if not self.listing(key) and self.info("").type == fs.FileType.NotFound:
            raise self._missing()

    def read(self, key: str, start: int = 0, count: int | None = None) -> bytes:
        def read() -> bytes:
            with self._files.open_input_file(self._path(key)) as file:
                return file.read() if count is None else file.read_at(count, start)

        return self._ask(read)

    def write(self, key: str, contents: pa.Buffer | bytes) -> None:
        def write() -> None:
            files = _file_system(
                self._region, self._endpoint, self._variables, len(contents) > _ONE_PART_BYTES
            )
            # Closing publishes whatever was written, also after an interrupt, so all is written by one call.
            with files.open_output_stream(self._path(key), compression=None) as stream:
                stream.write(contents)

        self._change(write)

    def copy(self, key: str, target: str) -> None:
        self._change(lambda: self._files.copy_file(self._path(key), self._path(target)))

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._change(lambda: self._files.delete_file(self._path(key)))

    def _change(self, request: Callable[[], None]) -> None:
        def change() -> None:
            self.before_change()
            request()

        self._ask(change)

    def _ask(self, request: Callable[[], Answer]) -> Answer:
        started, is_told = time.monotonic(), False
        while True:
            try:
                return self._attempt(request)
            except StoreAwayError as away:
                if time.monotonic() - started >= self.patience_seconds:
                    raise self._away(away.code) from None
                if not is_told:
                    sys.stderr.write(
                        f"warning: s3://{self.bucket} does not answer ({away.code}); trying again\n"
                    )
                is_told = True
                time.sleep(RETRY_SECONDS)

    def _attempt(self, request: Callable[[], Answer]) -> Answer:
        """A failure becomes a `ResultsError`, so that it is not taken for a damaged file."""
        try:
            return request()
        except FileNotFoundError:
            raise FileNotFoundError(errno.ENOENT, f"no such object in s3://{self.bucket}") from None
        except (OSError, pa.ArrowInvalid) as error:
            text = str(error)  # never passed on, as the store may quote a key or a signature
        region = self._region
        if moved := re.search(r"(?:bucket is located in|is wrong; expecting) '([\w-]+)'", text):
            self._region = moved[1]
        elif "PermanentRedirect" in text:
            self.info("")  # only the refusal of this request names the bucket's region
        if self._region != region:
            return self._attempt(request)
        code = found[1] if (found := _code(text)) else "no valid answer"
        if code == "NO_SUCH_BUCKET":
            raise self._missing()
        raise self._refused(code) if _REFUSAL.search(code) else self._away(code)

    @property
    def _where(self) -> str:
        plain = re.fullmatch(r"(?:\w+://)?([^@?]+)", self._endpoint or "")  # with no credential in it
        return f" at {plain[1]}" if plain else ""

    def _missing(self) -> ResultsError:
        return ResultsError(
            f"there is no bucket {self.bucket}{self._where}; check its name, or create it first"
        )

    def _refused(self, code: str) -> ResultsError:
        saved = Path(os.environ.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials")).expanduser()
        settings = Path(os.environ.get("AWS_CONFIG_FILE", "~/.aws/config")).expanduser()
        if any(map(os.environ.get, _CREDENTIAL_VARIABLES)) or saved.is_file() or settings.is_file():
            return ResultsError(
                f"s3://{self.bucket}{self._where} refused the credentials ({code}); check that they are valid, "
                "and allow s3:ListBucket and s3:GetObject, and for writing s3:PutObject and s3:DeleteObject"
            )
        return ResultsError(
            f"no credentials are set for s3://{self.bucket}{self._where}, and it refused ({code}); set "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or allow it in this machine's role"
        )

    def _away(self, code: str) -> ResultsError:
        cure = (
            "what it holds is intact, so resume with the same command when it is back"
            if self.patience_seconds
            else "check the network, AWS_ENDPOINT_URL and AWS_REGION"
        )
        return StoreAwayError(f"s3://{self.bucket}{self._where} does not answer ({code}); {cure}", code)

    def __reduce__(self) -> tuple[Any, ...]:
        return Client, (self.bucket,)  # without the variables, which hold credentials


def _code(text: str) -> re.Match[str] | None:
    """The name of an error. pyarrow knows only some, and gives the store's name or the status for the others."""
    return (
        re.search(r"ExceptionName: (\w+)", text)
        or re.search(r"AWS Error UNKNOWN \((HTTP status \d+)\)", text)
        or re.search(r"AWS Error (\w+)", text)
    )
