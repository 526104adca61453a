// The intersection from above, north up. Each arm is drawn heading up the page and then turned.

const [EDGE, LANE, EXIT] = [345, 34, 34];

// Half the width of the junction: arms that meet at a sharp angle need more room.
function junctionRadius() {
  const headings = SITE.arms.map((arm) => arm.heading_deg % 360).sort((a, b) => a - b);
  const gaps = headings.map((heading, i) => (headings[i + 1] ?? headings[0] + 360) - heading);
  return clamp((2 * LANE) / Math.tan((Math.min(90, ...gaps) * Math.PI) / 360), 2 * LANE, 150);
}

function signalHead(phase, colour) {
  const shape = {
    green: svg("circle", { r: 15 }),
    yellow: svg("path", { d: "M0 -19L17 13H-17z" }),
  }[colour] ?? svg("rect", { x: -13, y: -13, width: 26, height: 26 });
  const text = label(0, 7, colour === "unknown" ? "?" : String(phase), "middle");
  return svg("g", { class: `head ${colour}`, "data-phase": phase, "data-lamp": colour }, shape, text);
}

function turnArrow(turn, x, y) {
  const d = turn === "left" ? "v-16h-14m6 -6l-6 6l6 6" : "v-24m-6 6l6 -6l6 6";
  return svg("path", { class: "arrow", d: `M${x} ${y}${d}` });
}

function vehicleMark(vehicle, x, y) {
  const d = {
    leader: `M${x} ${y - 9}l8 15h-16z`,
    follower: `M${x - 4} ${y - 3}h8v6h-8z`,
    waiting: `M${x - 4} ${y}a4 4 0 1 0 8 0a4 4 0 1 0 -8 0`,
  }[vehicle.role];
  return svg("path", { class: vehicle.role, d }, svg("title", {}, vehicle.id));
}

function drawArm(arm, scene, radius) {
  const [line, width] = [radius + 58, arm.phases.length * LANE];
  const y = (distance) => line + (clamp(distance, 0, SITE.approach_m) / SITE.approach_m) * (EDGE - line);
  const upright = (x, at, ...nodes) => svg("g", { transform: `translate(${x} ${at}) rotate(${-arm.heading_deg})` }, nodes);
  const box = (kind, x, top, w, h) => svg("rect", { class: kind, x, y: top, width: w, height: h });
  const road = [
    box("road", -EXIT, -EXIT, EXIT + width, EDGE + EXIT),
    box("buffer", 0, y(SITE.passing_m), width, EDGE - y(SITE.passing_m)),
  ];
  const marks = [svg("path", { class: "paint", d: `M0 ${radius + 20}V${EDGE}M0 ${line - 2}h${width}` })];
  arm.phases.forEach((phase, i) => {
    const [x, colour, queue] = [i * LANE, scene.lamps.colour(phase), scene.queues[phase]];
    if (i) marks.push(svg("path", { class: "paint lane", d: `M${x} ${line}V${EDGE}` }));
    if (colour === "green") marks.push(turnArrow(SITE.phases[phase].turn, x + LANE / 2, radius - 4));
    marks.push(upright(x + LANE / 2, radius + 37, signalHead(phase, colour)));
    if (queue >= 0.5) {
      const length = Math.min(queue * 5, EDGE - line - 26);
      marks.push(box("queue", x + 3, line + 2, 11, length));
      marks.push(upright(x + 8, line + length + 15, label(0, 5, count(queue), "middle queue-count")));
    }
    if (SITE.phases[phase].crosswalk) {
      const state = scene.lamps.walk(phase);
      marks.push(svg("path", { class: `crosswalk ${state}`, d: `M${radius + 10} ${-radius}V${radius}` }));
      const text = { walk: "WALK", clear: "CLEAR" }[state];
      if (text) marks.push(upright(radius + 38, radius + 36, label(0, 5, text, "middle walk-text")));
    }
  });
  const here = scene.vehicles.filter((vehicle) => vehicle.arm === arm.name && vehicle.distance_m <= SITE.approach_m);
  for (const vehicle of here.sort((a, b) => (a.role === "leader") - (b.role === "leader"))) {
    const lane = arm.phases.indexOf(vehicle.phase);
    marks.push(vehicleMark(vehicle, (lane < 0 ? arm.phases.length - 1 : lane) * LANE + 25, y(vehicle.distance_m)));
  }
  const across = Math.abs(Math.cos((arm.heading_deg * Math.PI) / 180));
  marks.push(upright(width + 20 + 52 * across, EDGE - 75 + 45 * across, label(0, 6, arm.name.slice(0, 14), "middle arm-name")));
  const turned = (nodes) => svg("g", { transform: `rotate(${arm.heading_deg})`, "data-arm": arm.name }, nodes);
  return [turned(road), turned(marks)];
}

// A scene is {lamps, queues by phase, vehicles: [{id, arm, phase, distance_m, role}]}.
function drawIntersection(holder, scene) {
  const radius = junctionRadius();
  const arms = SITE.arms.map((arm) => drawArm(arm, scene, radius));
  holder.replaceChildren(svg(
    "svg",
    { viewBox: "-350 -350 700 700", class: "junction", role: "img", "aria-label": "The intersection from above" },
    arms.map(([road]) => road),
    arms.map(([, marks]) => marks),
    label(335, -322, "↑ N", "end arm-name"),
    label(335, -298, `arms show ${count(SITE.approach_m)} m`, "end note"),
  ));
}
