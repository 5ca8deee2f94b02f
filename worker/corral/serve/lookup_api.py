"""The answers of `--lookup`, as a WSGI application. schemas/openapi.yaml describes them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, unquote_to_bytes, urlsplit

import falcon
import numpy as np
from falcon import HTTPError, Request, Response

from corral.core.clustering import Clustering
from corral.core.engine import Engine
from corral.core.errors import MessageError, excerpt
from corral.core.marks import NOWHERE
from corral.core.names import parse_cluster_id
from corral.core.settings import Limits
from corral.ingest.wire.decoder import Decoder
from corral.machine.entities import entities_of
from corral.machine.explanation import PAIRS_DEFAULT, explain_in, locate
from corral.machine.machine import Machine
from corral.machine.search import CANDIDATES_DEFAULT
from corral.serve.access import AuthMiddleware, number
from corral.serve.searching import search
from corral.stream.gate import Gate, Unavailable

Gates = Callable[[], Mapping[int, Gate]]

PAGE_DEFAULT, PAGE_MOST = 1_000, 10_000
PAIRS_MOST = 1_000
CANDIDATES_MOST = 100
_LISTED_WHOLE = 10_000  # up to this size, reading a whole cluster is quicker than searching the labels
_SCAN_LABELS = 1 << 16


def application(
    token: str | None, gates: Gates, per_partition: bool, limits: Limits, prefer: Mapping[str, str]
) -> falcon.App[Request, Response]:
    middleware: list[Any] = [AuthMiddleware(token), _RawPath()]
    app = falcon.App(middleware=middleware)
    app.req_options.keep_blank_qs_values = True
    lookups = _Lookups(gates, per_partition, limits, prefer)
    app.add_route("/v1/vertices/{path:path}", lookups, suffix="vertex")
    app.add_route("/v1/clusters/{name}", lookups, suffix="cluster")
    app.add_route("/v1/clusters/{name}/entity", lookups, suffix="entity")
    app.add_route("/v1/search", lookups, suffix="search")
    app.set_error_serializer(_write_error)
    return app


class _RawPath:
    def process_request(self, request: Request, response: Response) -> None:
        """WSGI's path is already decoded, which loses the difference between / and %2F."""
        request.path = urlsplit(request.env["REQUEST_URI"]).path


class _Lookups:
    def __init__(self, gates: Gates, per_partition: bool, limits: Limits, prefer: Mapping[str, str]) -> None:
        self._decoder, self._prefer = Decoder(limits), prefer
        self._gates = gates
        self._per_partition = per_partition

    def on_get_vertex(self, request: Request, response: Response, path: str) -> None:
        encoded = path.removesuffix("/explain")
        try:
            name = unquote_to_bytes(encoded.encode("latin-1")).decode()
        except UnicodeError:
            raise falcon.HTTPBadRequest(description="the id is not percent-encoded UTF-8") from None
        _check_parameters(request, "shard", "limit")
        limit = number(request, "limit", 1, PAIRS_MOST) or PAIRS_DEFAULT
        with self._reading(self._shard(request, "an id is unique only in its shard here")) as machine:
            engine = machine.engine
            vertex = engine.graph.ids.find(name)
            if vertex == NOWHERE:
                raise falcon.HTTPNotFound(description=f"shard {engine.shard} has no vertex {excerpt(name)}")
            response.media = locate(engine, vertex) if encoded == path else explain_in(machine, vertex, limit)

    def on_get_cluster(self, request: Request, response: Response, name: str) -> None:
        _check_parameters(request, "limit", "cursor")
        limit = number(request, "limit", 1, PAGE_MOST)
        cursor = number(request, "cursor", 0, 2**31 - 1) or 0

        def page(machine: Machine, cluster: int) -> Any:
            return _page(machine.engine, cluster, cursor, limit or PAGE_DEFAULT)

        # No cursor is passed on to an heir: its earlier pages have not been seen.
        self._answer_for_cluster(response, name, page, f"?limit={limit}" if limit else "")

    def on_get_entity(self, request: Request, response: Response, name: str) -> None:
        _check_parameters(request)

        def entity(machine: Machine, cluster: int) -> Any:
            if machine.model is None:
                raise falcon.HTTPNotFound(description="this worker has no model, and so no records to merge")
            engine = machine.engine
            found = entities_of(machine, self._prefer).of(engine.cluster_id(cluster)) or {}
            return found | {"shard": engine.shard, "next_seq": engine.seq}

        self._answer_for_cluster(response, name, entity, "/entity")

    def on_post_search(self, request: Request, response: Response) -> None:
        _check_parameters(request, "shard", "limit")
        limit = number(request, "limit", 1, CANDIDATES_MOST) or CANDIDATES_DEFAULT
        shard = self._shard(request, "each shard has a graph of its own here")
        try:
            body = self._decoder.parse(request.bounded_stream.read())
            with self._reading(shard) as machine:
                response.media = search(machine, body, self._decoder, limit)
        except MessageError as error:
            raise falcon.HTTPBadRequest(description=str(error)) from None

    on_head_vertex, on_head_cluster, on_head_entity = on_get_vertex, on_get_cluster, on_get_entity

    def _answer_for_cluster(
        self, response: Response, name: str, answer: Callable[[Machine, int], Any], rest_of_path: str
    ) -> None:
        """Answer for a cluster that lives, and redirect to the heir of one that has retired."""
        name = unquote_to_bytes(name).decode(errors="replace")
        parsed = parse_cluster_id(name) if self._per_partition else None
        shard = parsed[0] if parsed else 0  # an adopted id is the user's text, and only one graph has such
        with self._reading(shard) as machine:
            engine = machine.engine
            names = engine.events.names
            cluster = names.number(name)
            if not 0 <= cluster < engine.clustering.clusters_born:
                raise falcon.HTTPNotFound(description=f"there has been no cluster {excerpt(name)}")
            heir = engine.events.heirs.find(cluster)
            if heir is None:
                reason = "its vertices were deleted, or it is too old for its heir to be remembered"
                raise falcon.HTTPGone(description=f"{excerpt(name)} has retired: {reason}")
            if heir == cluster:
                response.media = answer(machine, engine.clustering.find(cluster))
                return
            heir_name = names.text(heir)
        response.status = falcon.HTTP_PERMANENT_REDIRECT
        response.location = _cluster_path(heir_name) + rest_of_path
        response.media = {"cluster": name, "heir": heir_name}

    def _shard(self, request: Request, why_needed: str) -> int:
        shard = number(request, "shard", 0, 2**31 - 1)
        if shard is None and self._per_partition:
            raise falcon.HTTPBadRequest(description=f"{why_needed}; add ?shard=N")
        return shard or 0

    @contextmanager
    def _reading(self, shard: int) -> Iterator[Machine]:
        if shard and not self._per_partition:
            raise falcon.HTTPNotFound(description=f"there is no shard {shard}: the whole topic is shard 0")
        gates = dict(self._gates())
        if gates and shard not in gates:
            served = ", ".join(map(str, sorted(gates)))
            raise HTTPError(421, description=f"shard {shard} is not served here; this worker has {served}")
        try:
            if not gates:
                raise Unavailable("this worker owns no shard at present")
            with gates[shard].reading() as machine:
                yield machine
        except Unavailable as error:
            raise falcon.HTTPServiceUnavailable(description=str(error), retry_after=1) from None


def _check_parameters(request: Request, *known: str) -> None:
    for name in request.params:
        if name not in known:
            takes = f"this route takes {' and '.join(known)}" if known else "this route takes none"
            raise falcon.HTTPBadRequest(description=f"there is no query parameter {excerpt(name)}; {takes}")


def _page(engine: Engine, cluster: int, cursor: int, limit: int) -> dict[str, Any]:
    """Pages go by slot, which a vertex keeps for life, so a cursor survives changes and restarts."""
    vertices = _members_from(engine.clustering, cluster, cursor, limit + 1)
    name = engine.cluster_id(cluster)
    more = len(vertices) > limit
    return {
        "cluster": name,
        "shard": engine.shard,
        "size": engine.clustering.sizes[cluster],
        "vertices": [engine.graph.ids.name(vertex) for vertex in vertices[:limit]],
        "next": f"{_cluster_path(name)}?limit={limit}&cursor={vertices[limit]}" if more else None,
        "next_seq": engine.seq,
    }


def _cluster_path(name: str) -> str:
    return f"/v1/clusters/{quote(name, safe='')}"


def _members_from(clustering: Clustering, cluster: int, first: int, count: int) -> list[int]:
    if clustering.sizes[cluster] <= _LISTED_WHOLE:
        return sorted(vertex for vertex in clustering.members(cluster) if vertex >= first)[:count]
    found: list[int] = []
    for start in range(first, len(clustering.labels), _SCAN_LABELS):
        labels = clustering.labels.view()[start : start + _SCAN_LABELS]
        found += (np.flatnonzero(labels == cluster)[: count - len(found)] + start).tolist()
        if len(found) == count:
            break
    return found


def _write_error(request: Request, response: Response, error: HTTPError) -> None:
    standard = {
        404: "no such path; see /v1/vertices/{id}, /v1/clusters/{id} and /v1/search",
        405: "only GET is served, and POST for /v1/search",
    }
    response.media = {"error": error.description or standard.get(error.status_code, error.title)}
