"""Azure's emulator, and a stand-in for Google's storage, on 127.0.0.1. Their logins are made up."""

import base64
import hashlib
import hmac
import json
import os
import re
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from s3_mock import S3Mock
from werkzeug.test import run_wsgi_app
from werkzeug.wrappers import Response

ACCOUNT = "planners"
KEY = base64.b64encode(b"a key that opens only the emulator").decode()


class Azurite:
    def __init__(self, url):
        self.endpoint = f"{url}/{ACCOUNT}"
        self.url = url

    def environment(self):
        connection = f"AccountName={ACCOUNT};AccountKey={KEY};BlobEndpoint={self.endpoint};"
        return {"AZURE_STORAGE_CONNECTION_STRING": connection}

    def signature(self, permissions="rwdlac"):
        """A shared access signature for the whole account."""
        fields = {"sp": permissions, "ss": "b", "srt": "sco", "st": "", "se": "2099-01-01T00:00:00Z"}
        fields |= {"sip": "", "spr": "", "sv": "2019-12-12"}
        signed = hmac.digest(base64.b64decode(KEY), "\n".join([ACCOUNT, *fields.values(), ""]).encode(), "sha256")
        return urlencode({name: value for name, value in fields.items() if value} | {"sig": base64.b64encode(signed)})

    def create(self, container):
        urlopen(Request(f"{self.endpoint}/{container}?restype=container&{self.signature()}", method="PUT")).close()


@contextmanager
def azurite(program, folder):
    options = ["--blobHost", "127.0.0.1", "--blobPort", "0", "--inMemoryPersistence", "--disableTelemetry", "--silent"]
    environment = os.environ | {"AZURITE_ACCOUNTS": f"{ACCOUNT}:{KEY}"}
    command = [program, *options, "--skipApiVersionCheck"]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield Azurite(next(found[1] for line in server.stdout if (found := re.search(r"listens on (\S+)", line))))
        finally:
            server.kill()


class GoogleMock(S3Mock):
    """Google's XML interface is S3's, with a generation in place of the ETag. This is not an emulator by Google."""

    def __init__(self):
        super().__init__()
        self._s3, self._app = self._app, self._with_generations
        self._etags = {}

    def environment(self):
        account = {"gcs_base_url": self.url, "disable_oauth": True}
        account |= dict.fromkeys(("client_email", "private_key", "private_key_id"), "")
        here = self.url.removeprefix("http://")
        metadata = dict.fromkeys(("GCE_METADATA_HOST", "GCE_METADATA_ROOT", "GCE_METADATA_IP"), here)
        return {"GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps(account), "GOOGLE_BASE_URL": self.url} | metadata

    def _with_generations(self, environ, respond):
        match environ.get("HTTP_X_GOOG_IF_GENERATION_MATCH"):
            case "0":
                environ["HTTP_IF_NONE_MATCH"] = "*"
            case str(generation):
                environ["HTTP_IF_MATCH"] = self._etags[generation]
        environ["HTTP_AUTHORIZATION"] = "AWS4-HMAC-SHA256 Credential=test/20270101/us-east-1/s3/aws4_request"
        environ["RAW_URI"] = environ["REQUEST_URI"] = re.sub("%2F", "/", environ["RAW_URI"]).replace("%2D", "-")
        body, status, headers = run_wsgi_app(self._s3, environ, buffered=True)
        if etag := headers.get("ETag"):
            headers["x-goog-generation"] = generation = str(int(hashlib.sha256(etag.encode()).hexdigest()[:12], 16))
            self._etags[generation] = etag
        answer = Response(b"".join(body), status)
        answer.headers = headers
        return answer(environ, respond)
