"""The page and the answers that it asks for, as a WSGI application."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from importlib import resources
from secrets import token_hex
from typing import Annotated, Literal, TypeVar
from urllib.parse import urlsplit

import falcon
import msgspec
from falcon import HTTPError, Request, Response

from corral.core.errors import CorralError, MessageError
from corral.review.desk import Conflict, Desk, Outdated
from corral.review.ledger import Claim, Ledger
from corral.review.session import Unknown
from corral.review.views import Json, Views, describe
from corral.serve.access import AuthMiddleware, number

BODY_BYTES = 1 << 20
_TYPES = {"html": falcon.MEDIA_HTML, "css": "text/css; charset=utf-8", "js": "text/javascript; charset=utf-8"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_VIEWS = "status", "overview", "search", "cluster", "pair", "queue", "verdicts"
_ACTIONS = "preview", "verdict", "withdraw", "undo", "skip", "leave"
_STATUSES = (Conflict, 409), (Outdated, 409), (Unknown, 404), (MessageError, 400)
Body = TypeVar("Body")


class _Act(msgspec.Struct, kw_only=True):
    by: Annotated[str, msgspec.Meta(max_length=200)] = ""
    overrule: list[str] = []  # the keys of other people's verdicts that the person has agreed to end


class _Judged(_Act):
    """It answers an `offer`, or else names its own sides."""

    verdict: Literal["same", "different"]
    offer: str = ""
    left: str | list[str] = []
    right: str | list[str] = []
    note: str = ""


class _Proposed(_Act):
    action: Literal["merge", "split"]
    ids: Annotated[list[str], msgspec.Meta(min_length=1)]


class _Named(_Act):
    id: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{8,32}$")] = ""  # the same id again is the same action
    offer: str = ""
    record: str = ""
    key: str = ""
    tab: str = ""


def application(token: str | None, ledger: Ledger) -> falcon.App[Request, Response]:
    app = falcon.App(middleware=[_PageDoor(token)])
    answers = _Answers(ledger)
    for name in (*_VIEWS, *_ACTIONS):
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
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._desk = ledger, Desk(ledger)
        self._views = Views(self._desk)

    def on_get_status(self, request: Request, response: Response) -> None:
        self._view(request, response, dict)

    def on_get_overview(self, request: Request, response: Response) -> None:
        self._view(request, response, self._views.overview)

    def on_get_search(self, request: Request, response: Response) -> None:
        self._view(request, response, self._views.search, *_texts(request, "q"))

    def on_get_cluster(self, request: Request, response: Response) -> None:
        self._view(request, response, self._views.cluster, *_texts(request, "id"), _page(request))

    def on_get_pair(self, request: Request, response: Response) -> None:
        self._view(request, response, self._views.pair, *_texts(request, "left", "right"))

    def on_get_queue(self, request: Request, response: Response) -> None:
        self._view(request, response, self._views.queue, *_texts(request, "by", "tab", "shown"))

    def on_get_verdicts(self, request: Request, response: Response) -> None:
        self._view(request, response, self._views.verdicts, *_texts(request, "q"), _page(request))

    def on_post_preview(self, request: Request, response: Response) -> None:
        body, desk = _body(request, _Proposed), self._desk
        with self._answering(response, body.by, acts=True) as answer:
            merges = body.action == "merge"
            offer = desk.offer_merge(body.ids[0], body.ids[-1]) if merges else desk.offer_split(body.ids)
            overruled = desk.plan(offer.id, "same" if merges else "different", body.by).overruled
            answer |= self._views.offer(offer) | {"overruled": [*map(describe, overruled)]}

    def on_post_verdict(self, request: Request, response: Response) -> None:
        body, desk = _body(request, _Judged), self._desk
        with self._answering(response, body.by, acts=True) as answer:
            sides = ([side] if isinstance(side, str) else side for side in (body.left, body.right))
            offer = body.offer or desk.offer_of(*sides).id
            answer["action"] = self._views.action(
                desk.judge(offer, body.verdict, body.by, body.note, body.overrule)
            )

    def on_post_withdraw(self, request: Request, response: Response) -> None:
        body = _body(request, _Named)
        with self._answering(response, body.by, acts=True) as answer:
            action = self._desk.withdraw(
                body.id or token_hex(8), body.record, body.key, body.by, body.overrule
            )
            answer["action"] = self._views.action(action)

    def on_post_undo(self, request: Request, response: Response) -> None:
        body = _body(request, _Named)
        with self._answering(response, body.by, acts=True) as answer:
            action = self._desk.undo(body.id or token_hex(8), body.by)
            answer["action"] = action and self._views.action(action)

    def on_post_skip(self, request: Request, response: Response) -> None:
        body = _body(request, _Named)
        with self._answering(response, body.by):
            self._desk.skip(body.offer, body.by)

    def on_post_leave(self, request: Request, response: Response) -> None:
        body = _body(request, _Named)
        with self._answering(response, body.by):
            self._ledger.claim(Claim.of(body.tab, ()))

    def _view(
        self, request: Request, response: Response, view: Callable[..., Json], *arguments: object
    ) -> None:
        with self._answering(response, request.get_param("by") or "") as answer:
            answer |= view(*arguments)

    @contextmanager
    def _answering(self, response: Response, by: str, acts: bool = False) -> Iterator[Json]:
        """Requests take turns, since the engine is not for threads."""
        answer: Json = {}
        with self._ledger.session.lock, ExitStack() as stack:
            try:
                stack.enter_context(self._ledger.up_to_date() if acts else nullcontext())
            except (CorralError, OSError) as error:
                raise falcon.HTTPServiceUnavailable(description=str(error)) from None
            try:
                yield answer
            except CorralError as error:
                response.status = next((code for kind, code in _STATUSES if isinstance(error, kind)), 503)
                answer = {"error": str(error)}
                if isinstance(error, Conflict):
                    answer["conflicts"] = [*map(describe, error.verdicts)]
            response.data = msgspec.json.encode(answer | {"status": self._views.status(by)})


def _texts(request: Request, *names: str) -> list[str]:
    return [request.get_param(name) or "" for name in names]


def _page(request: Request) -> int:
    return number(request, "page", 0, 2**31) or 0


def _body(request: Request, kind: type[Body]) -> Body:
    try:
        return msgspec.json.decode(request.bounded_stream.read(), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise falcon.HTTPBadRequest(description=str(error)) from None


def _write_error(request: Request, response: Response, error: HTTPError) -> None:
    response.media = {"error": error.description or error.title}
