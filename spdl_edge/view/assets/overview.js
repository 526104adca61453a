// The whole trace in one strip: barrier lengths, trouble, and the part that is in view.

const OVERVIEW_HEIGHT = 74;

function drawOverview(holder, runs, whole, view) {
  const axis = new TimeAxis(holder, { ...whole, now: view.now }, OVERVIEW_HEIGHT);
  const bottom = OVERVIEW_HEIGHT - 17;
  const longest = runs.reduce((most, run) => run.barriers.reduce((m, b) => Math.max(m, b.end_t - b.start_t), most), 1);
  const paths = new Paths("lengths-0", "lengths-1");
  const trouble = new Map(); // one mark to a few pixels
  runs.forEach((run, i) => {
    const barriers = barriersIn(run, whole.from, whole.to);
    const y = (barrier) => bottom - ((barrier.end_t - barrier.start_t) / longest) * (bottom - 16);
    paths.line(`lengths-${i}`, barriers.flatMap((b) => [[axis.x(b.start_t), y(b)], [axis.x(b.end_t), y(b)]]));
    for (const barrier of barriers) {
      if (barrier.interrupted || barrier.source === "fallback") trouble.set(Math.round(axis.x(barrier.start_t) / 10), "⚠");
    }
  });
  for (const run of runs) for (const { t } of run.violations) trouble.set(Math.round(axis.x(t) / 10), "✕");
  const [x0, x1] = [axis.x(view.from), axis.x(view.to)];
  axis.show("Barrier lengths over the whole trace", [
    svg("rect", { class: "in-view", x: x0, y: 1, width: Math.max(x1 - x0, 3), height: bottom }),
  ], [
    ...paths.nodes(),
    ...[...trouble].map(([x, mark]) => label(10 * x, 13, mark, "middle trouble")),
    label(LEFT - 4, 20, `${count(longest)} s`, "end quiet"),
    label(LEFT - 4, 38, "barrier", "end quiet"),
    label(LEFT - 4, 52, "length", "end quiet"),
  ]);
}
