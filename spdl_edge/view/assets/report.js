// The report: the live page's diagrams for one run, or for two side by side, at any time.

const QUEUE_KEEPS_S = 30;

const runs = DATA.runs.map((run) => ({ ...run, known_t: DATA.last_t }));
const whole = { from: DATA.first_t, to: Math.max(DATA.last_t, DATA.first_t + LEAST_SPAN_S) };
const ringCharts = runs.map((_, i) => addChart(byId("rings"), runName(i)));
const armCharts = SITE.arms.map((arm) =>
  runs.map((_, i) => addChart(byId("arms"), [arm.name, runName(i)].filter(Boolean).join(" · "))));

function sceneAt(run, t) {
  const plans = new Map(plansIn(run, t, t).map((plan) => [plan.vehicle, plan]));
  const vehicles = new Map();
  for (const [id, plan] of plans) { // without its reports, a leader is drawn where it should be
    vehicles.set(id, { id, arm: plan.arm, phase: plan.phase, distance_m: plannedDistance(plan, t), role: "leader" });
  }
  for (const track of tracksIn(run, t, t)) {
    const { vehicle: id, arm, phase, movement } = track;
    vehicles.set(id, { id, arm, phase, movement, distance_m: drivenDistance(track, t), role: plans.has(id) ? "leader" : "follower" });
  }
  const queues = {};
  for (const [phase, series] of Object.entries(run.queues)) {
    const row = series[indexAt(series, t)];
    if (row && t - row[0] <= QUEUE_KEEPS_S + run.queue_step_s) queues[phase] = row[1];
  }
  const occupied = (changes) => changes.filter((at) => at <= t).length % 2;
  const detectors = Object.fromEntries(Object.entries(run.detectors).map(([channel, changes]) => [channel, occupied(changes) ? "on" : ""]));
  return { lamps: lampsAt(run, t), queues, detectors, vehicles: [...vehicles.values()].filter((v) => v.distance_m >= 0) };
}

function moment(run, i, t) {
  const [scene, junction] = [sceneAt(run, t), html("div")];
  drawIntersection(junction, scene);
  const facts = html("div", { class: "scroll facts" },
    html("p", { class: "strong" }, headline(run, t)), html("p", {}, reason(run, t)), phaseTable(run, scene, t), platoonTable(run, t));
  return runs.length > 1 ? [html("div", {}, runHeading(i), junction, facts)] : [junction, facts];
}

function draw(view) {
  drawOverview(byId("overview"), runs, whole, view);
  runs.forEach((run, i) => {
    drawRings(ringCharts[i], run, view);
    SITE.arms.forEach((arm, a) => drawTimeSpace(armCharts[a][i], arm, run, view, 200));
  });
  setText(byId("window"), `${clock(view.from)} to ${clock(view.to)}`);
  setText(byId("moment"), `At the cursor, ${dateAndClock(view.now)}`);
  byId("moments").replaceChildren(...runs.flatMap((run, i) => moment(run, i, view.now)));
}

const timeline = new Navigation(whole, draw);

function goTo(t) {
  timeline.centre(t, Math.min(timeline.span, CLOSE_SPAN_S));
  byId("rings").scrollIntoView({ block: "center" });
}

setText(byId("site"), SITE.id);
setText(byId("headline"), `${dateAndClock(DATA.first_t)} to ${dateAndClock(DATA.last_t)} (${count(DATA.last_t - DATA.first_t)} s)`);
setText(byId("reason"), "Drag a diagram to move in time; tap it to place the cursor. In the strip, ⚠ is a fallback or an interruption and ✕ a violation" + (runs.length > 1 ? "; B is dashed." : "."));
drawKeys();
showFigures();
showMeasures(runs, whole, goTo);
showAudits(goTo);
if (DATA.comparison) showComparison(DATA.comparison, goTo);
timeline.attachOverview(byId("overview"));
for (const chart of [...ringCharts, ...armCharts.flat()]) timeline.attach(chart);
timeline.centre(DATA.comparison?.first?.t ?? Math.min(whole.from + CLOSE_SPAN_S / 2, (whole.from + whole.to) / 2));
