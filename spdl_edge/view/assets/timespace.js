// An arm's time-space diagram. Vehicles climb to the stop line, where its phases' bars are.

const MAX_LINES = 500; // more than this would be a smear
const MAX_PATHS_S = 1800;
const BAR_PITCH = 14;

const everyFew = (items) => items.filter((_, i) => i % Math.ceil(items.length / MAX_LINES) === 0);

// Over a long time single paths say nothing, so the arm shows its queues instead.
function drawQueues(holder, arm, run, view, height) {
  const axis = new TimeAxis(holder, view, height);
  const [top, bottom] = [24, height - 17];
  const peaks = arm.phases.map((phase) => {
    const columns = new Map();
    for (const [t, queue] of run.queues[phase] ?? []) {
      const x = Math.min(Math.round(axis.x(t) / 6) * 6, axis.x(view.to));
      if (t >= view.from && t <= view.to) columns.set(x, Math.max(queue, columns.get(x) ?? 0));
    }
    return [...columns];
  });
  const longest = Math.max(5, ...peaks.flat().map(([, queue]) => queue));
  const lines = new Paths("driven through", "driven left");
  peaks.forEach((columns, i) => lines.line(
    `driven ${turnStyle(SITE.phases[arm.phases[i]].turn)}`,
    columns.map(([x, queue]) => [x, bottom - (queue / longest) * (bottom - top)]),
  ));
  axis.show(`Queues, ${arm.name}`, [], [
    ...lines.nodes(),
    label(LEFT, 13, `${peaks.flat().length ? "Peak queues" : "No queue reports"}. Zoom in for paths.`, "strong"),
    label(LEFT - 4, top + 4, `${count(longest)} veh`, "end quiet"),
    label(LEFT - 4, bottom, "0", "end quiet"),
  ]);
}

// The bars at an arm's stop line: one for each phase or, where phases overlap, each movement.
function stopLineBars(arm, run, view) {
  const short = (turn) => (turn === "through" ? "thru" : turn);
  if (!SITE.by_movement) {
    return arm.phases.map((phase) => {
      const { turn } = SITE.phases[phase];
      return { turn, text: `${short(turn)} ${phaseName(phase)}`, spans: spansOf(run, phase, view) };
    });
  }
  const signalised = arm.turns.filter((turn) => phasesOf(turn).length);
  return signalised.map((turn) => ({ turn: turn.movement, text: short(turn.movement), spans: turnSpans(run, turn, view) }));
}

function drawTimeSpace(holder, arm, run, view, height) {
  if (view.to - view.from > MAX_PATHS_S) return drawQueues(holder, arm, run, view, height);
  const axis = new TimeAxis(holder, view, height);
  const rows = stopLineBars(arm, run, view);
  const [top, bottom, width] = [Math.max(2, rows.length) * BAR_PITCH + 2, height - 17, axis.width - LEFT - RIGHT];
  const y = (distance) => top + (distance / SITE.approach_m) * (bottom - top);
  const bars = new Paths(...BARS);
  const texts = [];
  rows.forEach(({ turn, text, spans }, i) => {
    const at = top - (rows.length - i) * BAR_PITCH;
    for (const [colour, from, to] of spans) {
      if (colour === "promised") bars.box(colour, axis.x(from), axis.x(to), at + BAR_PITCH - 8, 5);
      else signalBar(bars, colour, axis.x(from), axis.x(to), at, BAR_PITCH - 3);
    }
    texts.push(label(LEFT - 4, at + 10, text, `end strong ${turnStyle(turn)}-text`));
  });
  for (const distance of new Set([SITE.passing_m, SITE.approach_m])) {
    texts.push(label(LEFT - 4, y(distance) - 1, `${count(distance)} m`, "end quiet"));
  }

  const lines = new Paths("planned", "driven through", "driven left");
  const turn = (phase) => SITE.phases[phase]?.turn ?? "through";
  const placed = (points) => points.map(([t, distance]) => [axis.free(t), y(distance)]);
  const plans = plansIn(run, view.from, view.to).filter((plan) => plan.arm === arm.name);
  for (const plan of everyFew(plans)) lines.line("planned", placed(plannedPoints(plan)));
  const tracks = tracksIn(run, view.from, view.to).filter((track) => track.arm === arm.name);
  for (const track of everyFew(tracks)) lines.line(`driven ${turnStyle(track.movement === ACROSS_TRAFFIC ? track.movement : turn(track.phase))}`, placed(drivenPoints(track)));

  const frame = { x: LEFT, y: top, width, height: bottom - top };
  const clipped = svg("svg", { ...frame, viewBox: `${LEFT} ${top} ${width} ${bottom - top}` }, lines.nodes());
  const buffer = svg("rect", { ...frame, class: "buffer-band", y: y(SITE.passing_m), height: bottom - y(SITE.passing_m) });
  const stopLine = svg("path", { class: "stop-line", d: `M${LEFT} ${top}h${width}` });
  axis.show(`Time-space diagram, ${arm.name}`, [buffer], [stopLine, ...bars.nodes(), clipped, ...texts]);
}

// A titled, empty chart at the end of a parent.
function addChart(parent, title) {
  const holder = html("div", { class: "chart" });
  parent.append(html("div", {}, title && html("h3", {}, title), holder));
  return holder;
}
