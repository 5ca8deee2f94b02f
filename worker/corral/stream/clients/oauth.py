"""OAUTHBEARER tokens by the client-credentials grant, for a client that cannot fetch them itself."""

import base64
import json
import threading
import time
from dataclasses import dataclass, field
from urllib.parse import urlencode
from urllib.request import Request, urlopen

_TIMEOUT_S = 10
_USABLE_SHARE_OF_LIFE = 0.5  # a connection outlives the moment at which it shows its token


@dataclass(frozen=True)
class OAuth:
    url: str = field(repr=False)
    client_id: str
    secret: str = field(repr=False)
    scope: str | None = None
    extensions: dict[str, str] = field(default_factory=dict)


class Tokens:
    def __init__(self, oauth: OAuth) -> None:
        self.oauth = oauth
        self._lock = threading.Lock()
        self._token = ""
        self._renew_at = 0.0

    def current(self) -> str:
        with self._lock:
            if not self._token or time.monotonic() >= self._renew_at:
                self._fetch()
            return self._token

    def _fetch(self) -> None:
        oauth = self.oauth
        form = {"grant_type": "client_credentials"} | ({"scope": oauth.scope} if oauth.scope else {})
        request = Request(oauth.url, urlencode(form).encode(), {"Accept": "application/json"})
        login = base64.b64encode(f"{oauth.client_id}:{oauth.secret}".encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {login}")
        try:
            with urlopen(request, timeout=_TIMEOUT_S) as response:
                answer = json.load(response)
            self._token, life_s = str(answer["access_token"]), float(answer.get("expires_in", 60))
        except OSError as error:
            raise OSError(f"the OAuth token endpoint failed: {error}") from None
        except (KeyError, TypeError, ValueError):
            raise OSError("the OAuth token endpoint's answer has no access_token") from None
        self._renew_at = time.monotonic() + _USABLE_SHARE_OF_LIFE * life_s
