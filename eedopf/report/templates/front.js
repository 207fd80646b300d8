// The front to move along. Names reach the page only as text nodes, and Plotly only through plain().
addEventListener("DOMContentLoaded", () => {
  "use strict";
  const byId = (id) => document.getElementById(`front-${id}`);
  const { axes, points, rivals, augmentation, ...stored } = JSON.parse(byId("data").textContent);
  const plot = byId("plot");
  const INK = "#1f2933";
  const view = { x: 0, y: 1, colour: axes.length > 2 ? 2 : null };
  const inputs = [];
  let bounds, compromise, largestSum, selected;

  const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const rounded = (value) => String(Number(value.toPrecision(7)));
  const isOrdered = (axis, k) => axis.sense * (bounds[k][1] - bounds[k][0]) > 0;

  function make(tag, properties, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  }

  const unclipped = (point) => bounds.map(([best, worst], k) => (worst - point.values[k]) / (worst - best));
  const memberships = (point) => unclipped(point).map((value) => Math.min(1, Math.max(0, value)));
  const sum = (values) => values.reduce((total, value) => total + value, 0);

  function bestBy(score) {
    const scores = points.map(score);
    return scores.reduce((best, value, place) => (value > scores[best] ? place : best), 0);
  }

  function hoverText(title, values) {
    const lines = axes.map((axis, k) => `${axis.label}: ${values[k] === null ? "unknown" : rounded(values[k])}`);
    return [`<b>${plain(title)}</b>`, ...lines.map(plain)].join("<br>");
  }

  function trace(name, members, marker, more) {
    const along = (k) => members.map((member) => member.values[k]);
    return { name, x: along(view.x), y: along(view.y), mode: "markers", marker, hoverinfo: "skip", ...more };
  }

  function draw() {
    const outline = { color: INK, width: 1 };
    const narrow = plot.clientWidth < 520;
    const shade = view.colour === null ? { color: "#0072b2" } : {
      color: points.map((point) => point.values[view.colour]),
      colorscale: "Viridis",
      colorbar: { title: { text: plain(axes[view.colour].label), side: "right" }, thickness: 10, outlinewidth: 0, xpad: 2 },
    };
    const hovered = (texts) => ({ hoverinfo: "text", hovertext: texts });
    const traces = [
      trace("front", points, { size: narrow ? 7 : 9, line: { color: "white", width: 0.5 }, ...shade }, {
        ...hovered(points.map((point, place) => hoverText(`Point ${place}`, point.values))),
        showlegend: false,
      }),
      trace("largest sum", [points[largestSum]], { symbol: "diamond", size: 11, color: "white", line: outline }),
      trace("compromise", [points[compromise]], { symbol: "star", size: 17, color: "#e69f00", line: outline }),
      trace("selected", [points[selected]], { symbol: "circle-open", size: 24, color: INK, line: { width: 2 } }, { showlegend: false }),
      ...[["given", true, "triangle-up"], ["given, infeasible", false, "x"]].map(([name, feasible, symbol]) => {
        const members = rivals.filter((rival) => rival.feasible === feasible);
        const texts = members.map((rival) => hoverText(rival.name, rival.values));
        return trace(name, members, { symbol, size: 10, color: "#d55e00" }, hovered(texts));
      }),
    ];
    const axis = (k) => ({
      title: { text: plain(axes[k].label), standoff: 8 },
      automargin: true, zeroline: false, showline: true, linecolor: "#7b8794", gridcolor: "#edf0f3", exponentformat: "none",
    });
    const layout = {
      xaxis: axis(view.x),
      yaxis: axis(view.y),
      margin: { l: 10, r: 10, t: 10, b: 10 },
      font: { family: getComputedStyle(plot).fontFamily, color: INK, size: narrow ? 11 : 13 },
      legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", bordercolor: "#7b8794", font: { color: INK }, align: "left" },
      // On a touch screen, a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      uirevision: `${view.x} ${view.y}`,
    };
    Plotly.react(plot, traces, layout, { responsive: true, displayModeBar: false });
  }

  function table({ title, headers, numeric, rows, note }) {
    const line = (tag, cells) => make("tr", {}, ...cells.map((cell, k) => make(tag, { className: numeric[k] ? "n" : "" }, cell)));
    const grid = make("table", {}, make("thead", {}, line("th", headers)), make("tbody", {}, ...rows.map((row) => line("td", row))));
    const className = headers.length > 7 ? "table broad" : "table";
    return make("div", { className }, make("h3", {}, title), make("div", { className: rows.length > 26 ? "scroll tall" : "scroll" }, grid), make("p", { className: "note" }, note));
  }

  function select(place) {
    selected = (place + points.length) % points.length;
    const point = points[selected];
    const shares = axes.every(isOrdered) ? memberships(point) : [];
    const objectives = {
      title: "Objectives",
      headers: ["objective", "value", "membership"],
      numeric: [false, true, true],
      rows: point.figures.map((cells, k) => [...cells, shares[k]?.toFixed(4) ?? ""]),
      note: "",
    };
    byId("selected").textContent = `Point ${selected}${selected === compromise ? ": the compromise" : ""}`;
    byId("tables").replaceChildren(...[objectives, ...point.tables].map(table));
    draw();
  }

  function announce(satisfaction) {
    byId("compromise").textContent = `The compromise is point ${compromise}, with satisfaction ${satisfaction.toFixed(4)}.`;
    const pairs = axes.map((axis, k) => `${axis.name}=${bounds[k].map(rounded).join(":")}`);
    byId("flags").textContent = `${stored.command} --bounds ${pairs.join(",")}`;
    select(compromise);
  }

  function moveCompromise() {
    const reversed = axes.find((axis, k) => !isOrdered(axis, k));
    if (reversed) {
      const side = reversed.sense > 0 ? "below" : "above";
      byId("compromise").textContent = `The best ${reversed.name} must lie ${side} its worst.`;
      return;
    }
    // Unclipped, so that there is still a nearest point where none satisfies every bound.
    compromise = bestBy((point) => Math.min(...unclipped(point)) + augmentation * sum(unclipped(point)));
    largestSum = bestBy((point) => sum(memberships(point)));
    announce(Math.min(...memberships(points[compromise])));
  }

  function reset() {
    bounds = axes.map((axis) => [...axis.bounds]);
    for (const { k, end, slider, box } of inputs) slider.value = box.value = rounded(bounds[k][end]);
    ({ compromise, largestSum } = stored);
    announce(stored.satisfaction);
  }

  function boundRow(axis, k, end) {
    const word = end ? "worst" : "best";
    const known = [...axis.bounds, ...points.map((point) => point.values[k])];
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const common = { step: "any", ariaLabel: `${word} ${axis.name}` };
    const slider = make("input", { type: "range", min: low - (high - low) / 4, max: high + (high - low) / 4, ...common });
    const box = make("input", { type: "number", ...common });
    for (const [source, other] of [[slider, box], [box, slider]]) {
      source.addEventListener("input", () => {
        if (!Number.isFinite(source.valueAsNumber)) return;
        other.value = rounded(source.valueAsNumber);
        bounds[k][end] = box.valueAsNumber;
        moveCompromise();
      });
    }
    inputs.push({ k, end, slider, box });
    return make("div", {}, make("span", {}, word), slider, box);
  }

  function axisChooser(role) {
    const chooser = make("select", {}, ...axes.map((axis, k) => new Option(axis.name, k, false, k === view[role])));
    chooser.addEventListener("change", () => {
      view[role] = Number(chooser.value);
      draw();
    });
    return make("label", {}, `${role} `, chooser);
  }

  byId("bounds").append(
    ...axes.map((axis, k) => make("fieldset", {}, make("legend", {}, axis.label), boundRow(axis, k, 0), boundRow(axis, k, 1))),
  );
  if (axes.length > 2) byId("axes").append(...Object.keys(view).map(axisChooser));
  byId("reset").addEventListener("click", reset);
  byId("previous").addEventListener("click", () => select(selected - 1));
  byId("next").addEventListener("click", () => select(selected + 1));
  reset();
  plot.on("plotly_click", ({ points: [hit] }) => hit.curveNumber === 0 && select(hit.pointIndex));
});
