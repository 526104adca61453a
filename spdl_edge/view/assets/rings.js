// The ring-barrier plan: each ring's phases in time, under their barrier's source.

const [RING_TOP, RING_HEIGHT, RING_PITCH] = [24, 24, 33];

// The longest of these texts that fits between two x, if one does.
function fitted(x0, x1, y, texts, kind) {
  const text = texts.find((candidate) => candidate.length * 6.6 + 6 <= x1 - x0);
  return text && label(x0 + 4, y, text, kind);
}

function drawRings(holder, run, view) {
  const bottom = RING_TOP + 2 * RING_PITCH;
  const axis = new TimeAxis(holder, view, bottom + 18);
  const barriers = barriersIn(run, view.from, view.to);
  const paths = new Paths("optimizer", "fallback", "interrupted", "red", "green", "yellow", "unknown", "walk-bar", "clear-bar", "barrier");
  const texts = [1, 2].map((ring) => label(2, RING_TOP + (ring - 1) * RING_PITCH + 16, `Ring ${ring}`, "quiet"));
  for (const barrier of barriers) {
    const [x0, x1] = [axis.x(barrier.start_t), axis.x(barrier.end_t)];
    const kind = barrier.interrupted ? "interrupted" : barrier.source;
    const [mark, why] = kind === "optimizer" ? ["", kind] : ["⚠ ", words(barrier.interrupted ?? kind)];
    const long = `${mark}Barrier ${barrier.barrier} · ${count(barrier.end_t - barrier.start_t)} s · ${why}`;
    paths.box(kind, x0, x1, 0, 19);
    texts.push(fitted(x0, x1, 14, [long, `${mark}Barrier ${barrier.barrier} · ${why}`, mark + why, mark.trim()]));
    if (barrier.start_t >= view.from && x1 - x0 > 8) paths.line("barrier", [[x0, 0], [x0, bottom]]);
    for (const ring of [0, 1]) signalBar(paths, "red", x0, x1, RING_TOP + ring * RING_PITCH, RING_HEIGHT);
  }
  for (const phase of phaseNumbers()) {
    const y = RING_TOP + (SITE.phases[phase].ring - 1) * RING_PITCH;
    for (const times of greensOf(barriers, phase)) {
      const [green, yellow, red] = [times.green_t, times.yellow_t, times.red_t].map((t) => axis.x(t));
      const length = `${count(times.yellow_t - times.green_t)} s`;
      signalBar(paths, "green", green, yellow, y, RING_HEIGHT);
      signalBar(paths, "yellow", yellow, red, y, RING_HEIGHT);
      const names = [`${phase} ${movement(phase)} · ${length}`, `${phase} · ${length}`, String(phase)];
      texts.push(fitted(green, yellow, y + 16, names, "on-green"));
      if (times.flash_t && times.dont_walk_t) {
        paths.box("walk-bar", green, axis.x(times.flash_t), y + RING_HEIGHT + 1, 5);
        paths.box("clear-bar", axis.x(times.flash_t), axis.x(times.dont_walk_t), y + RING_HEIGHT + 3, 2);
      }
    }
  }
  // While a cabinet times the signal there is no barrier to say so.
  run.lamps.forEach(([t, , , , , interrupted], i) => {
    if (!interrupted?.startsWith("cabinet_")) return;
    const [x0, x1] = [axis.x(t), axis.x(run.lamps[i + 1]?.[0] ?? run.known_t)];
    paths.box("unknown", x0, x1, RING_TOP, bottom - RING_TOP);
    texts.push(fitted(x0, x1, RING_TOP + 36, [`⚠ ${words(interrupted)}`, "⚠"]));
  });
  axis.show("Ring-barrier plan", [], [...paths.nodes(), ...texts]);
}
