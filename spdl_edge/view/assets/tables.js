// The tables and keys beside the diagrams.

const MAX_PLATOON_ROWS = 8;

function nextChange(barriers, phase, t) {
  const next = greensOf(barriers, phase).filter((times) => times.yellow_t > t).sort((a, b) => a.green_t - b.green_t)[0];
  if (!next) return "not yet timed";
  if (next.green_t <= t) return `ends in ${count(next.yellow_t - t)} s`;
  return `${count(next.yellow_t - next.green_t)} s, in ${count(next.green_t - t)} s`;
}

// `more` adds columns: {heading: phase => text}.
function phaseTable(run, scene, t, more = {}) {
  const barriers = barriersIn(run, t, t + 600);
  const rows = phaseNumbers().map((phase) => {
    const [colour, walk, queue] = [scene.lamps.colour(phase), scene.lamps.walk(phase), scene.queues[phase]];
    return [
      `${phase} ${movement(phase)}`,
      [html("span", { class: `mark-${colour}` }, LAMP_MARKS[colour]), ` ${colour}`, walk !== "wait" && `, ${walk}`],
      nextChange(barriers, phase, t),
      queue === undefined ? "–" : count(queue),
      count(scene.vehicles.filter((vehicle) => vehicle.phase === phase).length),
      ...Object.values(more).map((text) => text(phase)),
    ];
  });
  return table(["Phase", "Lamp", "Green", "Queue", "CAVs", ...Object.keys(more)], rows);
}

function platoonTable(run, t) {
  const plans = plansIn(run, t, t).filter((plan) => plan.phase in SITE.phases).sort((a, b) => a.cross_t - b.cross_t);
  const rows = plans.slice(0, MAX_PLATOON_ROWS).map((plan) => [
    html("bdi", { class: "id" }, plan.vehicle),
    [plan.phase, html("span", { class: "wide-only" }, ` ${movement(plan.phase)}`)],
    count(plan.size),
    `in ${count(plan.cross_t - t)} s`,
  ]);
  return table(["Leader", "Phase", "Size", "Crosses"], rows, "No leader has a trajectory.");
}

function drawKeys() {
  const stroke = "M0 11L24 3";
  const keys = {
    junction: [
      ["green", "M6 7a6 6 0 1 0 12 0a6 6 0 1 0 -12 0", "green"], ["yellow", "M12 1l7 12h-14z", "yellow"],
      ["red", "M7 2h10v10h-10z", "red"], ["queue", "M2 3h20v8h-20z", "human queue"],
      ["leader", "M19 7l-13 6v-12z", "CAV leader"], ["follower", "M9 3h6v8h-6z", "other CAV"],
      ["waiting", "M8 7a4 4 0 1 0 8 0a4 4 0 1 0 -8 0", "no green yet"], ["buffer", "M2 1h20v12h-20z", "buffer zone"],
    ],
    rings: [
      ["green", "M0 1h24v12h-24z", "green"], ["yellow", "M0 4h24v6h-24z", "yellow"],
      ["red", "M0 6h24v2h-24z", "red"], ["walk-bar", "M0 8h13v3h11v2h-24z", "walk, clearance"],
    ],
    arms: [
      ["planned", stroke, "leader's plan"], ["driven through", stroke, "driven: through"],
      ["driven left", stroke, "left"], ["buffer-band", "M0 1h24v12h-24z", "buffer zone"],
    ],
  };
  if (!Object.values(SITE.phases).some((phase) => phase.crosswalk)) keys.rings.pop();
  if (SITE.approach_m === SITE.passing_m) for (const key of [keys.junction, keys.arms]) key.pop();
  for (const node of document.querySelectorAll("[data-key]")) {
    node.replaceChildren(...keys[node.dataset.key].map(([kind, d, text]) =>
      html("span", {}, svg("svg", { width: 24, height: 14 }, svg("path", { class: kind, d })), text)));
  }
}
