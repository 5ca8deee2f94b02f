"""The page and the answers that it asks for, as a WSGI application."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from typing import Any, TypeVar
from urllib.parse import urlsplit

import falcon
import msgspec
from falcon import HTTPError, Request, Response

from corral.core.errors import CorralError, MessageError
from corral.core.messages import Verdict, VerdictKind
from corral.review.session import Contradiction, Session, Unknown
from corral.review.views import Views
from corral.serve.access import AuthMiddleware, number

BODY_BYTES = 1 << 20
_TYPES = {"html": falcon.MEDIA_HTML, "css": "text/css; charset=utf-8", "js": "text/javascript; charset=utf-8"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
Body = TypeVar("Body")


class _Ends(msgspec.Struct):
    left: str
    right: str


class _Judged(_Ends):
    verdict: VerdictKind


def application(token: str | None, session: Session, views: Views) -> falcon.App[Request, Response]:
    app = falcon.App(middleware=[_PageDoor(token)])
    answers = _Answers(session, views)
    for name in ("overview", "search", "cluster", "queue", "verdict", "join", "skip", "undo"):
        app.add_route(f"/api/{name}", answers, suffix=name)
    for file in (resources.files(__package__) / "page").iterdir():
        if kind := _TYPES.get(file.name.rpartition(".")[2]):
            app.add_route("/" + file.name.removesuffix("index.html"), _File(file.read_bytes(), kind))
    app.set_error_serializer(_write_error)
    return app


class _PageDoor(AuthMiddleware):
    def process_request(self, request: Request, response: Response) -> None:
        response.set_headers({"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"})
        super().process_request(request, response)
        if request.method in ("GET", "HEAD"):
            return
        if not _from_this_page(request):
            raise falcon.HTTPForbidden(description="this was sent from another origin")
        # No form can send this type, and another origin's script would have to ask first.
        if (request.content_type or "").partition(";")[0].strip().lower() != falcon.MEDIA_JSON:
            raise falcon.HTTPUnsupportedMediaType(description="send application/json")

    def is_public(self, request: Request) -> bool:
        """A browser must load the page before that can ask for the token."""
        return not request.path.startswith("/api/") and request.path.count("/") == 1


def _from_this_page(request: Request) -> bool:
    """A proxy may have changed the Host, so the browser's own word counts where there is one."""
    if site := request.get_header("Sec-Fetch-Site"):
        return site == "same-origin"
    origin = request.get_header("Origin")
    try:
        return origin is None or urlsplit(origin).netloc == request.get_header("Host")
    except ValueError:
        return False


class _File:
    def __init__(self, data: bytes, kind: str) -> None:
        self._data, self._kind = data, kind

    def on_get(self, request: Request, response: Response) -> None:
        response.data, response.content_type = self._data, self._kind


class _Answers:
    def __init__(self, session: Session, views: Views) -> None:
        self._session, self._views, self._lock = session, views, threading.Lock()

    def on_get_overview(self, request: Request, response: Response) -> None:
        with self._answering(response) as answer:
            answer |= self._views.overview()

    def on_get_search(self, request: Request, response: Response) -> None:
        with self._answering(response) as answer:
            answer |= self._views.search(request.get_param("q") or "")

    def on_get_cluster(self, request: Request, response: Response) -> None:
        with self._answering(response) as answer:
            answer |= self._views.cluster(
                request.get_param("id") or "", number(request, "page", 0, 2**31) or 0
            )

    def on_get_queue(self, request: Request, response: Response) -> None:
        with self._answering(response) as answer:
            answer |= self._views.queue()

    def on_post_verdict(self, request: Request, response: Response) -> None:
        body = _body(request, _Judged)
        with self._answering(response) as answer:
            answer["moved"] = self._session.judge(Verdict(body.left, body.right, body.verdict))

    def on_post_join(self, request: Request, response: Response) -> None:
        body = _body(request, _Ends)
        with self._answering(response) as answer:
            answer["moved"] = self._session.join(body.left, body.right)

    def on_post_skip(self, request: Request, response: Response) -> None:
        body = _body(request, _Ends)
        with self._answering(response):
            self._session.skip(body.left, body.right)

    def on_post_undo(self, request: Request, response: Response) -> None:
        with self._answering(response) as answer:
            step = self._session.undo()
            answer |= msgspec.structs.asdict(step.verdicts[0]) | {"count": len(step.former)}

    @contextmanager
    def _answering(self, response: Response) -> Iterator[dict[str, Any]]:
        """One at a time, since the engine is not for threads."""
        answer: dict[str, Any] = {}
        with self._lock:
            try:
                yield answer
            except Contradiction as error:
                response.status = falcon.HTTP_CONFLICT
                answer = {"error": str(error), "chain": error.chain}
            except Unknown as error:
                raise falcon.HTTPNotFound(description=str(error)) from None
            except MessageError as error:
                raise falcon.HTTPBadRequest(description=str(error)) from None
            except CorralError as error:
                raise falcon.HTTPServiceUnavailable(description=str(error)) from None
            response.data = msgspec.json.encode(answer | {"status": self._views.status()})


def _body(request: Request, kind: type[Body]) -> Body:
    try:
        return msgspec.json.decode(request.bounded_stream.read(), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise falcon.HTTPBadRequest(description=str(error)) from None


def _write_error(request: Request, response: Response, error: HTTPError) -> None:
    response.media = {"error": error.description or error.title}
