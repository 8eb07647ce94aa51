"""moto's S3 on 127.0.0.1, with a record of its requests, a way to refuse some, and a way to let time pass."""

import logging
import os
import threading
from collections.abc import Callable, Iterable
from datetime import timedelta
from typing import Any

from moto.core import DEFAULT_ACCOUNT_ID
from moto.s3.models import s3_backends
from moto.server import create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response


class S3Mock:
    """`refuse` may answer a request with an HTTP status in place of the store.

    Where `lose_answer` says so, the store carries the request out, and then reports a fault.
    """

    def __init__(self) -> None:
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.requests: list[Request] = []
        self.refuse: Callable[[Request], int | None] = lambda _: None
        self.lose_answer: Callable[[Request], bool | None] = lambda _: None
        self._app = create_backend_app("s3")
        self._one_at_a_time = threading.Lock()  # moto's conditional writes are not atomic, and S3's are
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self) -> "S3Mock":
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()

    def environment(self) -> dict[str, str]:
        """Leads every client here, whether it looks for the store or for credentials."""
        return {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_EC2_METADATA_SERVICE_ENDPOINT": self.url,
            "AWS_METADATA_ENDPOINT": self.url,
        }

    def create(self, bucket: str) -> None:
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].create_bucket(bucket, "us-east-1")

    def keys(self, bucket: str) -> list[str]:
        return list(s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_bucket(bucket).keys)

    def age(self, bucket: str, time: timedelta) -> None:
        """Makes every object older."""
        with self._one_at_a_time:
            for key in s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_bucket(bucket).keys.values():
                key.last_modified -= time

    def _answer(self, environ: dict[str, Any], respond: Any) -> Iterable[bytes]:
        request = Request({key: value for key, value in environ.items() if isinstance(value, str)})
        self.requests.append(request)
        if status := self.refuse(request):
            return Response(status=status)(environ, respond)
        with self._one_at_a_time:
            if self.lose_answer(request):
                self._app(environ, lambda *_: None)
                return Response(status=500)(environ, respond)
            return self._app(environ, respond)
