openapi: 3.1.0
info:
  title: corral lookups
  version: "1"
  description: >-
    What `corral worker --lookup HOST:PORT` serves. Every answer shows committed state only. The bearer token
    is required if the worker has CORRAL_LOOKUP_TOKEN set, which it must to listen beyond loopback.
  license: {name: MIT, identifier: MIT}
security:
  - token: []
  - {}
paths:
  /v1/vertices/{id}:
    get:
      operationId: getVertex
      summary: The cluster that a vertex is in
      parameters:
        - $ref: "#/components/parameters/VertexId"
        - $ref: "#/components/parameters/Shard"
      responses:
        "200":
          description: The vertex's place.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Vertex"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "421": {$ref: "#/components/responses/Elsewhere"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/vertices/{id}/explain:
    get:
      operationId: explainVertex
      summary: Why a vertex is where it is
      parameters:
        - $ref: "#/components/parameters/VertexId"
        - $ref: "#/components/parameters/Shard"
        - name: limit
          in: query
          description: The most pairs in each list. Counts and weights always cover them all.
          schema: {type: integer, minimum: 1, maximum: 1000, default: 50}
      responses:
        "200":
          description: The pairs for and against its place, and the best other cluster.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Explanation"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "421": {$ref: "#/components/responses/Elsewhere"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/clusters/{id}:
    get:
      operationId: getCluster
      summary: A page of a cluster's vertices
      parameters:
        - name: id
          in: path
          required: true
          description: A cluster id from an event or a lookup. corral's own name their shard; an adopted one is in shard 0.
          schema: {type: string, examples: [c0.17]}
        - name: limit
          in: query
          description: The most vertices on the page.
          schema: {type: integer, minimum: 1, maximum: 10000, default: 1000}
        - name: cursor
          in: query
          description: Where the page starts. Take it from `next`; it is no count of vertices.
          schema: {type: integer, minimum: 0}
      responses:
        "200":
          description: A vertex that is in the cluster from the first page to the last is on exactly one.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/ClusterPage"}
        "308":
          description: The id has retired, and the living cluster that took over is at Location.
          headers:
            Location:
              schema: {type: string}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Retired"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "410":
          description: The id has retired with no heir, or before the latest 1,000,000 that did so.
          content: &error
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
        "421": {$ref: "#/components/responses/Elsewhere"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/clusters/{id}/entity:
    get:
      operationId: getEntity
      summary: A cluster's merged row, from a worker that has a model
      parameters:
        - {name: id, in: path, required: true, description: A cluster id., schema: {type: string}}
      responses:
        "200":
          description: The values that the worker's `--prefer` rules choose.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Entity"}
        "308":
          description: The id has retired, and the merged row of the cluster that took over is at Location.
          headers:
            Location:
              schema: {type: string}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Retired"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "410": {description: The id has retired with no heir., content: *error}
        "421": {$ref: "#/components/responses/Elsewhere"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/search:
    post:
      operationId: search
      summary: The cluster that a record would join. Nothing changes.
      parameters:
        - $ref: "#/components/parameters/Shard"
        - name: limit
          in: query
          description: The most candidates.
          schema: {type: integer, minimum: 1, maximum: 100, default: 10}
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                record: {type: object, description: "The fields, for a worker that has a model."}
                neighbors: {type: [object, array], description: "As in a message, for a worker that has none."}
                id: {type: [string, integer], description: Only its source counts.}
      responses:
        "200":
          description: The cluster, and the others that come close.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/SearchResult"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {description: The body has over 2 MiB.}
        "421": {$ref: "#/components/responses/Elsewhere"}
        "503": {$ref: "#/components/responses/Unavailable"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    VertexId:
      name: id
      in: path
      required: true
      description: The vertex's id as percent-encoded UTF-8, with a slash as %2F.
      schema: {type: string, minLength: 1}
    Shard:
      name: shard
      in: query
      description: Required under `--graph-per partition`, where it is the input partition.
      schema: {type: integer, minimum: 0}
  responses:
    BadRequest:
      description: A parameter is missing, unknown or out of range, the id is not UTF-8, or the body is not understood.
      content: *error
    Unauthorized:
      description: The token is missing or wrong.
      content: *error
    Forbidden:
      description: The worker has no token, and the Host header is neither localhost nor a loopback address.
      content: *error
    NotFound:
      description: The vertex has not arrived or was deleted, or there has been no such cluster.
      content: *error
    Elsewhere:
      description: This worker does not own the shard.
      content: *error
    Unavailable:
      description: The shard is being restored, a commit is taking long, or the worker owns no shard.
      headers:
        Retry-After:
          schema: {type: integer}
      content: *error
  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
    NextSeq:
      type: integer
      description: The answer reflects exactly the shard's events with a lower `seq`.
    Vertex:
      type: object
      required: [id, shard, cluster, size, next_seq]
      properties:
        id: {type: string}
        shard: {type: integer}
        cluster: {type: string}
        size: {type: integer, minimum: 1, description: The cluster's size.}
        verdict_count: {type: integer, description: The verdicts that name it; its explanation lists them.}
        next_seq: {$ref: "#/components/schemas/NextSeq"}
    ClusterPage:
      type: object
      required: [cluster, shard, size, vertices, next, next_seq]
      properties:
        cluster: {type: string}
        shard: {type: integer}
        size: {type: integer, minimum: 1, description: Of the whole cluster.}
        vertices: {type: array, items: {type: string}}
        next: {type: [string, "null"], description: The path of the next page; null on the last.}
        next_seq: {$ref: "#/components/schemas/NextSeq"}
    Entity:
      type: object
      required: [cluster, size, fields, from, shard, next_seq]
      properties:
        cluster: {type: string}
        size: {type: integer, minimum: 1}
        fields: {type: object, additionalProperties: {type: [string, "null"]}}
        from: {type: object, additionalProperties: {type: string}, description: The record that gave each value.}
        shard: {type: integer}
        next_seq: {$ref: "#/components/schemas/NextSeq"}
    SearchResult:
      type: object
      required: [cluster, candidates, shard, next_seq]
      properties:
        cluster: {type: [string, "null"], description: Null if it would start a cluster of its own.}
        candidates:
          type: array
          description: The cluster that it would join comes first, and then the others by weight.
          items:
            type: object
            required: [cluster, size, weight, vertices, scores]
            properties:
              cluster: {type: string}
              size: {type: integer, minimum: 1}
              weight: {type: number, description: By how much the cost would fall if it joined this cluster.}
              vertices: {type: array, items: {type: string}, description: Up to five members; the closest comes first.}
              scores: {type: array, items: {type: number}, description: Of those members.}
        unknown_fields: {type: array, items: {type: string}, description: Those that the model does not compare.}
        shard: {type: integer}
        next_seq: {$ref: "#/components/schemas/NextSeq"}
    Retired:
      type: object
      required: [cluster, heir]
      properties:
        cluster: {type: string}
        heir: {type: string}
    Pairs:
      type: object
      required: [count, weight, pairs]
      properties:
        count: {type: integer}
        weight: {type: number}
        pairs:
          type: array
          description: The heaviest first, and on a tie the earlier arrival.
          items:
            type: object
            required: [id, cluster, score, weight]
            properties:
              id: {type: string}
              cluster: {type: string}
              score: {type: number, description: To nine places.}
              weight: {type: number}
              evidence:
                type: array
                description: Only with a model. The weights are in bits, and the pair matches if their sum is not negative.
                items:
                  type: object
                  required: [field, left, right, weight]
                  properties:
                    field: {type: string}
                    left: {type: [string, "null"], description: The value of the vertex that is explained.}
                    right: {type: [string, "null"]}
                    weight: {type: number}
    Obstacle:
      type: object
      required: [rule, id, through]
      properties:
        rule: {enum: [different, one_per_source]}
        id: {type: string, description: The member of that cluster that the rule is about.}
        through: {type: string, description: "The vertex itself, or one that `same` verdicts tie it to."}
        cluster: {type: string}
    Explanation:
      allOf:
        - $ref: "#/components/schemas/Vertex"
      required:
        [algorithm, threshold, resolution, attachment, holding, opposing, unlisted, pulling, runner_up, margin,
         held_pairs]
      properties:
        algorithm: {type: string}
        threshold: {type: number}
        resolution: {type: number}
        attachment:
          type: number
          description: The weights of holding, opposing and unlisted together; what standing alone would cost.
        holding:
          $ref: "#/components/schemas/Pairs"
          description: Matches inside its cluster.
        opposing:
          $ref: "#/components/schemas/Pairs"
          description: Pairs inside its cluster that scored below the threshold.
        unlisted:
          type: object
          description: Pairs inside its cluster that were never scored, or scored 0.
          required: [count, weight]
          properties:
            count: {type: integer}
            weight: {type: number}
        pulling:
          $ref: "#/components/schemas/Pairs"
          description: Matches in other clusters.
        runner_up:
          type: [object, "null"]
          description: Of the other clusters that it has a pair with, the one it would be most attached to.
          required: [cluster, size, attachment]
          properties:
            cluster: {type: string}
            size: {type: integer}
            attachment: {type: number}
            kept_out_by: {oneOf: [{type: "null"}, {$ref: "#/components/schemas/Obstacle"}]}
        margin:
          type: number
          description: By how much the cost would rise if it moved to the runner-up or, with none, stood alone.
        held_pairs: {type: integer, description: Its pairs with ids that have not arrived.}
        verdicts:
          type: array
          items:
            type: object
            required: [id, verdict, cluster, overrules]
            properties:
              id: {type: string}
              verdict: {enum: [same, different]}
              cluster: {type: [string, "null"], description: "Null, and not in force, until that id arrives."}
              overrules: {type: boolean, description: Whether the pair's score disagrees.}
              left: {type: array, items: {type: string}, description: "Of a verdict on lists, up to `limit` ids."}
              right: {type: array, items: {type: string}}
              size: {type: integer, description: How many ids a verdict on lists names.}
              verdict_id: {type: string}
              by: {type: string}
              note: {type: string}
              time: {type: string}
        one_per_source: {type: [string, "null"], description: "Its source, if the rule is on that."}
        kept_out:
          type: array
          description: The clusters that hold a match of it, and that a rule keeps it out of.
          items: {$ref: "#/components/schemas/Obstacle"}
