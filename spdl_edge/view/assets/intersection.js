// The intersection from above, north up. Each leg is drawn heading up the page with traffic on the
// right, and is then turned. Where traffic keeps left, it is also mirrored.

const EDGE = 345;
const armsOn = (leg) => leg.arms.map((name) => SITE.arms.find((arm) => arm.name === name));
const lanesOn = (leg) => armsOn(leg).flatMap((arm) => arm.lanes);
const LANE = clamp(128 / Math.max(...SITE.junctions.flatMap(({ legs }) => legs.map((leg) => lanesOn(leg).length))), 12, 34);
const MIRROR = SITE.keeps_left ? " scale(-1 1)" : "";
const LANE_NAMES = { bus: "BUS", bicycle: "BIKE" };
const TURN_ARROWS = { left: "v-13h-10m5 -5l-5 5l5 5", through: "v-26m-5 5l5 -5l5 5", right: "v-13h10m-5 -5l5 5l-5 5" };
const VEHICLE_M = 7.5;

// How much of each arm is drawn: all of it for a CAV lane, else as far as its bays and detectors.
const REACH_M = (() => {
  const lanes = SITE.arms.flatMap((arm) => arm.lanes);
  const ends = lanes.flatMap((lane) => [lane.bay_m ?? 0, ...lane.detectors.map(([, setback, length]) => setback + length)]);
  return lanes.some((lane) => lane.cav) ? SITE.approach_m : 10 * Math.ceil(Math.max(120, ...ends) / 10 + 1);
})();

function exitWidth(leg) {
  const goesOn = (lane) => !lane.bay_m && !lane.cav && lane.users === "all" && lane.turns.some(({ movement }) => movement === "through");
  return leg.exit ? LANE * clamp(lanesOn(leg).filter(goesOn).length, 1, 3) : 0;
}

const roadWidth = (leg) => lanesOn(leg).length * LANE + exitWidth(leg);

// Half the width of the junction: legs that meet at a sharp angle need more room.
function junctionRadius(legs) {
  const headings = legs.filter(roadWidth).map((leg) => leg.heading_deg).sort((a, b) => a - b);
  const gaps = headings.map((heading, i) => (headings[i + 1] ?? headings[0] + 360) - heading);
  const half = Math.max(...legs.map(roadWidth)) / 2;
  return clamp(half / Math.tan((Math.min(90, ...gaps) * Math.PI) / 360), Math.max(half, 50), 150);
}

function signalHead(phase, colour) {
  const shape = {
    green: svg("circle", { r: 16 }),
    yellow: svg("path", { d: "M0 -21L19 13H-19z" }),
  }[colour] ?? svg("rect", { x: -14, y: -14, width: 28, height: 28 });
  const name = phase < 10 ? phaseName(phase) : phase; // a head has room for two characters
  const text = label(0, colour === "yellow" ? 9 : 5, colour === "unknown" ? "?" : name, "middle");
  return svg("g", { class: `head ${colour}`, "data-phase": phase, "data-lamp": colour }, shape, text);
}

function arrowState(turn, lamps) {
  if (!phasesOf(turn).length) return "yields";
  const { colour, yields } = lamps.turn(turn);
  if (colour === "green") return yields ? "yields" : "goes";
  return colour === "yellow" ? "ends" : "";
}

// An arm's heads, each {phase, colour, lanes}. Where phases overlap, a lane has the head of its main
// movement, which is numbered with the phase that lights it.
function headsOf(arm, lamps) {
  const lanes = arm.lanes.filter((lane) => !lane.cav);
  if (!SITE.by_movement) {
    return arm.phases.map((phase) => ({ phase, colour: lamps.colour(phase), lanes: lanes.filter((lane) => lane.phase === phase) }));
  }
  const heads = new Map();
  for (const lane of lanes) {
    const signalised = lane.turns.filter((turn) => phasesOf(turn).length);
    const main = signalised.find(({ movement }) => movement === "through") ?? signalised[0];
    if (!main) continue;
    const lit = phasesOf(main).join();
    if (!heads.has(lit)) heads.set(lit, { ...lamps.turn(main), lanes: [] });
    heads.get(lit).lanes.push(lane);
  }
  return [...heads.values()];
}

// A lane's own estimate, or else its share of its phase's.
function laneQueue(arm, lane, scene) {
  if (lane.cav) return 0;
  if (scene.lanes) return scene.lanes.find((each) => each.arm === arm.name && each.lane === lane.number)?.queue ?? 0;
  const shared = SITE.arms.flatMap(({ lanes }) => lanes).filter((other) => other.phase === lane.phase && !other.cav);
  const main = shared.filter((other) => !other.bay_m);
  return main.length && lane.bay_m ? 0 : (scene.queues[lane.phase] ?? 0) / (main.length || shared.length);
}

// Reports seldom name a lane, so a CAV is drawn in one that goes its way.
function laneIndex(arm, vehicle) {
  const turn = vehicle.movement ?? SITE.phases[vehicle.phase]?.turn ?? "through";
  const open = arm.lanes.filter((lane) => !lane.bay_m || vehicle.distance_m <= lane.bay_m);
  const going = open.filter((lane) => lane.turns.some(({ movement }) => movement === turn));
  const own = going.filter((lane) => lane.cav);
  const lanes = own.length ? own : going.length ? going : turn === ACROSS_TRAFFIC ? open.slice(0, 1) : open.slice(-1);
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

// Where things lie on a leg, and how to turn them into place.
function legFrame(leg, radius) {
  const [line, width, exit] = [radius + 58, lanesOn(leg).length * LANE, exitWidth(leg)];
  const perMetre = (EDGE - line) / REACH_M;
  return {
    radius, line, width, exit, perMetre,
    centre: (exit - width) / 2, // where the centre line is, so that the whole road is centred
    // How much of a level line of text lies across the leg, and how much along it.
    across: Math.abs(Math.cos((leg.heading_deg * Math.PI) / 180)),
    along: Math.abs(Math.sin((leg.heading_deg * Math.PI) / 180)),
    y: (distance) => line + clamp(distance, 0, REACH_M) * perMetre,
    upright: (x, y, ...nodes) => svg("g", { transform: `translate(${x} ${y})${MIRROR} rotate(${-leg.heading_deg})` }, nodes),
    turned: (nodes, more = {}) => svg("g", { transform: `rotate(${leg.heading_deg})${MIRROR}`, ...more }, nodes),
  };
}

const box = (kind, x, y, width, height) => svg("rect", { class: kind, x, y, width, height: Math.max(height, 0) });

// One arm's lanes, which begin at `first` across its leg. It is the leg's arm number `place`.
function drawArm(arm, scene, frame, first, place) {
  const { radius, line, perMetre, y, upright, across, along } = frame;
  const middle = (i) => first + (i + 0.5) * LANE;
  const [road, marks] = [[], []];
  const queues = arm.lanes.map((lane) => laneQueue(arm, lane, scene));
  arm.lanes.forEach((lane, i) => {
    const [x, end] = [first + i * LANE, y(lane.bay_m ?? REACH_M)];
    road.push(svg("rect", { class: lane.cav || LANE_NAMES[lane.users] ? "cav-lane" : "road", "data-lane": lane.number, x, y: line - 1, width: LANE + 0.5, height: end - line + 1 }));
    if (lane.bay_m && end < EDGE - 24) road.push(svg("path", { class: "road", d: `M${x} ${end - 0.5}h${LANE}l${i ? -LANE : 0} 24z` }));
    if (lane.cav) {
      road.push(box("buffer", x, y(SITE.passing_m), LANE, EDGE - y(SITE.passing_m)));
      marks.push(upright(middle(i), radius + 40, label(0, 5, "CAV", "middle lane-name")));
    }
    if (LANE_NAMES[lane.users]) marks.push(upright(middle(i), EDGE - 24, label(0, 5, LANE_NAMES[lane.users], "middle lane-name")));
    if (i || place) marks.push(svg("path", { class: i ? "paint lane" : "paint", d: `M${x} ${line}V${EDGE}` }));
    const arrows = lane.turns.map((turn) => [arrowState(turn, scene.lamps), turn.movement]);
    for (const [state, turn] of arrows.sort(([a], [b]) => Boolean(a) - Boolean(b))) { // lit ones on top
      marks.push(svg("path", { class: `arrow ${state}`, d: `M0 0${TURN_ARROWS[turn]}`, transform: `translate(${middle(i)} ${radius - 3})${MIRROR}` }));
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
  for (const { phase, colour, lanes } of headsOf(arm, scene.lamps)) {
    const own = lanes.map((lane) => middle(arm.lanes.indexOf(lane)));
    lastX = Math.max(lastX + 34, own.length ? sum(own) / own.length : middle(0));
    marks.push(upright(lastX, radius + 38, signalHead(phase, colour)));
  }
  const here = scene.vehicles.filter((vehicle) => vehicle.arm === arm.name && vehicle.distance_m <= REACH_M);
  for (const vehicle of here.sort((a, b) => (a.role === "leader") - (b.role === "leader"))) {
    marks.push(vehicleMark(vehicle, middle(laneIndex(arm, vehicle)), y(vehicle.distance_m) + 5));
  }
  const known = scene.lanes || arm.lanes.some(({ phase }) => phase in scene.queues);
  const name = arm.name.slice(0, 20);
  const note = [known && `${count(sum(queues))} queued`, arm.link_m && `${count(arm.link_m)} m link`].filter(Boolean).join(", ");
  const halfName = Math.max(46, name.length * 5.6, note.length * 4.6);
  // Names lie beside the leg. A second arm's is nearer to the junction, or further from the road.
  const beside = frame.centre + frame.width + 30 + halfName * across + along * place * 48;
  marks.push(upright(beside, EDGE - 35 - along * halfName - across * place * 48,
    label(0, -4, name, "middle arm-name"), note && label(0, 17, note, "middle queue-count")));
  return [frame.turned(road, { "data-arm": arm.name }), frame.turned(marks, { "data-arm": arm.name })];
}

// A crosswalk may lie across a leg's lanes in, its lanes out or both. With no road, it is a footway.
function drawCrosswalk({ phase, entry, exit }, scene, frame) {
  const { radius, centre, width } = frame;
  const [from, to] = width + frame.exit ? [exit ? centre - frame.exit : centre, entry ? centre + width : centre] : [-radius, radius];
  const state = scene.lamps.walk(phase);
  const text = { walk: "WALK", clear: "CLEAR", unknown: "?" }[state];
  return [
    svg("path", { class: `crosswalk ${state}`, "data-walk": phase, d: `M${from} ${radius + 10}H${to}` }),
    text && frame.upright(Math.min(from, centre - frame.exit) - 12 - 20 * frame.across, radius + 50, label(0, 5, text, "middle walk-text")),
  ];
}

// A leg's road, and what lies on it. The roads of all legs are drawn first.
function drawLeg(leg, scene, radius) {
  const frame = legFrame(leg, radius);
  const { centre, exit, width, line } = frame;
  const roads = [frame.turned([box("road", centre - exit, 0, exit, EDGE), box("road", centre - exit, -radius / 2, exit + width, line + radius / 2)])];
  const centreLine = exit && width ? `M${centre} ${radius + 20}V${EDGE}` : "";
  const marks = [frame.turned([
    width > 0 && svg("path", { class: "paint", d: `${centreLine}M${centre} ${line - 2}h${width}` }),
    ...leg.crosswalks.flatMap((crosswalk) => drawCrosswalk(crosswalk, scene, frame)),
  ].filter(Boolean))];
  let first = centre;
  armsOn(leg).forEach((arm, place) => {
    const [road, onIt] = drawArm(arm, scene, frame, first, place);
    roads.push(road);
    marks.push(onIt);
    first += arm.lanes.length * LANE;
  });
  return { roads, marks };
}

function drawJunction({ name, legs }, scene) {
  const radius = junctionRadius(legs);
  const [noteX, anchor] = SITE.keeps_left ? [-335, "start"] : [335, "end"];
  const drawn = legs.map((leg) => drawLeg(leg, scene, radius));
  return svg(
    "svg",
    { viewBox: "-350 -350 700 700", class: "junction", role: "img", "aria-label": `${name ? `Junction ${name}` : "The intersection"} from above` },
    drawn.flatMap(({ roads }) => roads),
    drawn.flatMap(({ marks }) => marks),
    // These take the corners that the names of the north and south arms leave free.
    name && label(-noteX, 335, `Junction ${name}`, SITE.keeps_left ? "end arm-name" : "arm-name"),
    label(noteX, -322, "↑ N", `${anchor} arm-name`),
    label(noteX, -298, `arms show ${count(REACH_M)} m`, `${anchor} note`),
  );
}

// A scene is {lamps, queues by phase, vehicles: [{id, arm, phase, distance_m, role}]}, and perhaps
// {lanes: [{arm, lane, queue}], detectors: "on" or "failed" by channel}.
function drawIntersection(holder, scene) {
  holder.classList.toggle("junctions", SITE.junctions.length > 1);
  holder.replaceChildren(...SITE.junctions.map((junction) => drawJunction(junction, scene)));
}
