// A graph that the server has laid out. Dashes and shapes say all that the colours do.

import { counted, html, route, scored, svg } from "./dom.js";

const MARGIN_X = 46, MARGIN_Y = 30, CROWD = 36, LABEL_LETTERS = 14;

export function graph({ vertices, pairs, left_out }) {
  const narrow = innerWidth < 700;
  const width = narrow ? 340 : 560, height = narrow ? 300 : 340;
  const x = (at) => MARGIN_X + vertices[at].x * (width - 2 * MARGIN_X);
  const y = (at) => MARGIN_Y + vertices[at].y * (height - 2 * MARGIN_Y);
  const heaviest = Math.max(1e-6, ...pairs.map((pair) => Math.abs(pair.weight)));
  const crowding = Math.min(1, Math.sqrt(60 / pairs.length));

  const lines = pairs.map(({ ends: [one, other], score, weight, verdict }) => {
    const strength = Math.abs(weight) / heaviest;
    const told = verdict ? `, judged ${verdict}` : "";
    return svg(
      "line",
      {
        x1: x(one), y1: y(one), x2: x(other), y2: y(other),
        class: verdict ?? (weight > 0 ? "match" : "against"),
        "stroke-width": verdict ? 4 : 1 + 1.6 * strength * crowding,
        "stroke-opacity": verdict ? 1 : weight > 0 ? (0.25 + 0.45 * strength) * crowding : 0.9 * crowding,
      },
      svg("title", {}, `${vertices[one].id} and ${vertices[other].id}: score ${scored(score)}${told}`),
    );
  });

  const radius = (vertex) => (vertex.marked ? 8 : vertices.length > CROWD ? 4.5 : 6);
  const dots = vertices.map((vertex, at) => {
    const size = radius(vertex);
    return svg(
      "a",
      { href: route("cluster", { id: vertex.id }), tabindex: -1, transform: `translate(${x(at)} ${y(at)})` },
      svg("title", {}, [vertex.id, ...vertex.fields.filter(Boolean)].join("\n")),
      vertex.marked && svg("circle", { r: size + 5, class: "halo" }),
      vertex.side === 1
        ? svg("rect", { x: -size, y: -size, width: 2 * size, height: 2 * size, rx: 2, class: "other" })
        : svg("circle", { r: size, class: vertex.side === 0 ? "member" : "outside" }),
    );
  });

  // A label goes below its vertex, or else above, or else, unless the vertex is marked, nowhere.
  const taken = vertices.map((vertex, at) => ({ x: x(at), y: y(at), half: radius(vertex) }));
  const isFree = (box) => !taken.some((other) => Math.abs(other.x - box.x) < other.half + box.half && Math.abs(other.y - box.y) < 12);
  const labels = [...vertices.keys()].sort((one, other) => vertices[other].marked - vertices[one].marked).map((at) => {
    const { id, marked } = vertices[at], letters = [...id];
    const label = letters.length > LABEL_LETTERS ? `${letters.slice(0, LABEL_LETTERS - 1).join("")}…` : id;
    const boxes = [1, -1].map((side) => ({ x: x(at), y: y(at) + side * (marked ? 22 : 14), half: label.length * (marked ? 4.2 : 3.3) }));
    const box = marked ? (boxes.find(isFree) ?? boxes[0]) : vertices.length <= CROWD && boxes.find(isFree);
    if (!box) return null;
    taken.push(box);
    return svg("text", { x: box.x, y: box.y + 4, class: marked ? "marked" : null }, label);
  });

  const key = (shape, text) => html("li", {}, svg("svg", { viewBox: "0 0 24 12", "aria-hidden": "true" }, shape), text);
  const stroke = (kind, text) => key(svg("line", { x1: 0, x2: 24, y1: 6, y2: 6, "stroke-width": 3, class: kind }), text);
  const judged = (said) => pairs.some((pair) => pair.verdict === said) && stroke(said, `judged ${said}`);
  const summary = `Graph of ${counted(vertices.length, "record")} and ${counted(pairs.length, "pair")}`;
  return html(
    "figure",
    { class: "graph" },
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": summary }, lines, dots, labels),
    html(
      "ul",
      { class: "legend" },
      stroke("match", "match (bolder is stronger)"),
      stroke("against", "non-match"),
      judged("same"),
      judged("different"),
      vertices.some((vertex) => vertex.side === 1) &&
        key(svg("rect", { x: 7, y: 1, width: 10, height: 10, class: "other" }), "other cluster"),
      vertices.some((vertex) => vertex.side === null) && key(svg("circle", { cx: 12, cy: 6, r: 5, class: "outside" }), "outside"),
      left_out > 0 && html("li", {}, `${counted(left_out, "more member")} not drawn`),
    ),
  );
}
