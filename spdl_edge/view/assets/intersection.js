// The intersection from above, north up. Each arm is drawn heading up the page and then turned.

const EDGE = 345;
const LANE = clamp(128 / Math.max(...SITE.arms.map((arm) => arm.lanes.length)), 12, 34);
const TURN_ARROWS = { left: "v-13h-10m5 -5l-5 5l5 5", through: "v-26m-5 5l5 -5l5 5", right: "v-13h10m-5 -5l5 5l-5 5" };
const VEHICLE_M = 7.5;

// How much of each arm is drawn: all of it for a CAV lane, else as far as its bays and detectors.
const REACH_M = (() => {
  const lanes = SITE.arms.flatMap((arm) => arm.lanes);
  const ends = lanes.flatMap((lane) => [lane.bay_m ?? 0, ...lane.detectors.map(([, setback, length]) => setback + length)]);
  return lanes.some((lane) => lane.cav) ? SITE.approach_m : 10 * Math.ceil(Math.max(120, ...ends) / 10 + 1);
})();

const exitWidth = (arm) => LANE * clamp(arm.lanes.filter((lane) => !lane.bay_m && !lane.cav && lane.turns.some(([turn]) => turn === "through")).length, 1, 3);

// Half the width of the junction: arms that meet at a sharp angle need more room.
function junctionRadius() {
  const headings = SITE.arms.map((arm) => arm.heading_deg % 360).sort((a, b) => a - b);
  const gaps = headings.map((heading, i) => (headings[i + 1] ?? headings[0] + 360) - heading);
  const half = Math.max(...SITE.arms.map((arm) => arm.lanes.length * LANE + exitWidth(arm))) / 2;
  return clamp(half / Math.tan((Math.min(90, ...gaps) * Math.PI) / 360), Math.max(half, 50), 150);
}

function signalHead(phase, colour) {
  const shape = {
    green: svg("circle", { r: 16 }),
    yellow: svg("path", { d: "M0 -21L19 13H-19z" }),
  }[colour] ?? svg("rect", { x: -14, y: -14, width: 28, height: 28 });
  const text = label(0, colour === "yellow" ? 9 : 5, colour === "unknown" ? "?" : phaseName(phase), "middle");
  return svg("g", { class: `head ${colour}`, "data-phase": phase, "data-lamp": colour }, shape, text);
}

// As a driver sees it: an arrow runs through its yellow before the turn is left to yield.
function turnState([turn, own, permitted], lamps) {
  const shows = (phases, colour) => phases.some((phase) => lamps.colour(phase) === colour);
  if (shows(own, "green")) return "goes";
  if (shows(own, "yellow")) return "ends";
  if (shows(permitted, "green")) return turn === "left" ? "yields" : "goes";
  if (shows(permitted, "yellow")) return "ends";
  return own.length + permitted.length ? "" : "yields";
}

// A lane's own estimate, or else its share of its phase's.
function laneQueue(arm, lane, scene) {
  if (lane.cav) return 0;
  if (scene.lanes) return scene.lanes.find((each) => each.arm === arm.name && each.lane === lane.number)?.queue ?? 0;
  const shared = arm.lanes.filter((other) => other.phase === lane.phase && !other.cav);
  const main = shared.filter((other) => !other.bay_m);
  return main.length && lane.bay_m ? 0 : (scene.queues[lane.phase] ?? 0) / (main.length || shared.length);
}

// Reports seldom name a lane, so a CAV is drawn in one that goes its way.
function laneIndex(arm, vehicle) {
  const turn = vehicle.movement ?? SITE.phases[vehicle.phase]?.turn ?? "through";
  const open = arm.lanes.filter((lane) => !lane.bay_m || vehicle.distance_m <= lane.bay_m);
  const going = open.filter((lane) => lane.turns.some(([movement]) => movement === turn));
  const own = going.filter((lane) => lane.cav);
  const lanes = own.length ? own : going.length ? going : turn === "left" ? open.slice(0, 1) : open.slice(-1);
  return Math.max(0, arm.lanes.indexOf(lanes[sum([...vehicle.id].map((c) => c.charCodeAt(0))) % lanes.length]));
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
  const [line, width, exit] = [radius + 58, arm.lanes.length * LANE, exitWidth(arm)];
  const centre = (exit - width) / 2; // where the centre line is, so that the whole road is centred
  const [perMetre, middle] = [(EDGE - line) / REACH_M, (i) => centre + (i + 0.5) * LANE];
  const y = (distance) => line + clamp(distance, 0, REACH_M) * perMetre;
  const upright = (x, at, ...nodes) => svg("g", { transform: `translate(${x} ${at}) rotate(${-arm.heading_deg})` }, nodes);
  const box = (kind, x, top, w, h) => svg("rect", { class: kind, x, y: top, width: w, height: Math.max(h, 0) });
  const road = [box("road", centre - exit, 0, exit, EDGE), box("road", centre - exit, -radius / 2, exit + width, line + radius / 2)];
  const marks = [svg("path", { class: "paint", d: `M${centre} ${radius + 20}V${EDGE}M${centre} ${line - 2}h${width}` })];
  const queues = arm.lanes.map((lane) => laneQueue(arm, lane, scene));
  arm.lanes.forEach((lane, i) => {
    const [x, end] = [centre + i * LANE, y(lane.bay_m ?? REACH_M)];
    road.push(svg("rect", { class: lane.cav ? "cav-lane" : "road", "data-lane": lane.number, x, y: line - 1, width: LANE + 0.5, height: end - line + 1 }));
    if (lane.bay_m && end < EDGE - 24) road.push(svg("path", { class: "road", d: `M${x} ${end - 0.5}h${LANE}l${i ? -LANE : 0} 24z` }));
    if (lane.cav) {
      road.push(box("buffer", x, y(SITE.passing_m), LANE, EDGE - y(SITE.passing_m)));
      marks.push(upright(middle(i), radius + 40, label(0, 5, "CAV", "middle lane-name")));
    }
    if (i) marks.push(svg("path", { class: "paint lane", d: `M${x} ${line}V${EDGE}` }));
    for (const [state, [turn]] of lane.turns.map((each) => [turnState(each, scene.lamps), each]).sort(([a], [b]) => Boolean(a) - Boolean(b))) {
      marks.push(svg("path", { class: `arrow ${state}`, d: `M${middle(i)} ${radius - 3}${TURN_ARROWS[turn]}` }));
    }
    for (const [channel, setback, length] of lane.detectors) {
      const [state, w, h] = [scene.detectors?.[channel] ?? "", LANE - 6, Math.max(7, length * perMetre)];
      const d = `M${x + 3} ${y(setback) + 1}h${w}v${h}h${-w}z${state === "failed" ? `l${w} ${h}m0 ${-h}l${-w} ${h}` : ""}`;
      marks.push(svg("path", { class: `detector ${state}`, "data-channel": channel, d }, svg("title", {}, `Detector ${channel}`)));
    }
    const pitch = Math.max(5, VEHICLE_M * perMetre);
    for (let n = 0; n < Math.round(queues[i]) && (n + 1) * pitch < EDGE - line; n++) {
      marks.push(box("queue", middle(i) - LANE / 5, line + 2 + n * pitch, LANE / 2.5, pitch - 1.8));
    }
  });
  let lastX = -Infinity;
  for (const phase of arm.phases) {
    const own = arm.lanes.flatMap((lane, i) => (lane.phase === phase && !lane.cav ? [middle(i)] : []));
    lastX = Math.max(lastX + 34, own.length ? sum(own) / own.length : middle(0));
    marks.push(upright(lastX, radius + 38, signalHead(phase, scene.lamps.colour(phase))));
    if (SITE.phases[phase].crosswalk) {
      const state = scene.lamps.walk(phase);
      marks.push(svg("path", { class: `crosswalk ${state}`, d: `M${radius + 10} ${-radius}V${radius}` }));
      const text = { walk: "WALK", clear: "CLEAR", unknown: "?" }[state];
      if (text) marks.push(upright(radius + 38, radius + 36, label(0, 5, text, "middle walk-text")));
    }
  }
  const here = scene.vehicles.filter((vehicle) => vehicle.arm === arm.name && vehicle.distance_m <= REACH_M);
  for (const vehicle of here.sort((a, b) => (a.role === "leader") - (b.role === "leader"))) {
    marks.push(vehicleMark(vehicle, middle(laneIndex(arm, vehicle)), y(vehicle.distance_m) + 5));
  }
  const across = Math.abs(Math.cos((arm.heading_deg * Math.PI) / 180));
  const known = scene.lanes || arm.phases.some((phase) => phase in scene.queues);
  marks.push(upright(centre + width + 30 + 46 * across, EDGE - 80 + 45 * across,
    label(0, -4, arm.name.slice(0, 14), "middle arm-name"), known && label(0, 17, `${count(sum(queues))} queued`, "middle queue-count")));
  const turned = (nodes) => svg("g", { transform: `rotate(${arm.heading_deg})`, "data-arm": arm.name }, nodes);
  return [turned(road), turned(marks)];
}

// A scene is {lamps, queues by phase, vehicles: [{id, arm, phase, distance_m, role}]}, and perhaps
// {lanes: [{arm, lane, queue}], detectors: "on" or "failed" by channel}.
function drawIntersection(holder, scene) {
  const radius = junctionRadius();
  const arms = SITE.arms.map((arm) => drawArm(arm, scene, radius));
  holder.replaceChildren(svg(
    "svg",
    { viewBox: "-350 -350 700 700", class: "junction", role: "img", "aria-label": "The intersection from above" },
    arms.map(([road]) => road),
    arms.map(([, marks]) => marks),
    label(335, -322, "↑ N", "end arm-name"),
    label(335, -298, `arms show ${count(REACH_M)} m`, "end note"),
  ));
}
