// The report's words and tables. Each time is a button that takes the diagrams there.

const runName = (i) => (DATA.runs.length > 1 ? `${"AB"[i]}: ${DATA.runs[i].name}` : "");
const runHeading = (i) => runName(i) && html("h3", {}, runName(i));
const scrolling = (node) => html("div", { class: "scroll tall" }, node);

function timeButton(t, goTo) {
  const button = html("button", { class: "link", title: `t = ${t}` }, clock(t));
  button.addEventListener("click", () => goTo(t));
  return button;
}

function showFigures() {
  DATA.runs.forEach((run, i) => {
    const audit = run.violation_count ? html("b", { class: "bad" }, `✕ ${count(run.violation_count)}`) : "✓ clean";
    byId("figures").append(
      html("h3", {}, html("bdi", {}, runName(i) || run.name), run.recorded ? " (commands as recorded)" : " (replayed)"),
      html("dl", {}, [["Audit", audit], ...run.figures].map(([name, value]) => tile(name, value))),
    );
  });
  const notes = [...DATA.notes];
  const watched = DATA.runs.some((run) => run.lamps.some((row) => lampsOf(row).interrupted?.startsWith("cabinet_")));
  if (SITE.shadow && watched) notes.push("Shadow mode: the indications are the cabinet's, and the plan is what the controller would have done.");
  else if (SITE.shadow) notes.push("Shadow mode: this is what the controller would have done.");
  if (DATA.runs.every((run) => !run.inputs)) notes.push("Outputs only: there are no driven paths or queues to draw.");
  if (DATA.runs.some((run) => !run.recorded)) notes.push("Replayed from inputs: the vehicles drove as recorded, and never heard these commands.");
  byId("notes").append(...notes.map((note) => html("p", { class: "notice" }, note)));
}

function showAudits(goTo) {
  DATA.runs.forEach((run, i) => {
    const rows = run.violations.map((v) => [timeButton(v.t, goTo), count(v.line), words(v.kind), v.cause]);
    const shown = rows.length < run.violation_count ? `; the first ${rows.length} are listed` : "";
    fill(byId("audit"), {}, [
      runHeading(i),
      html("p", {}, `${rows.length ? "✕" : "✓"} ${run.verdict}${shown}`),
      rows.length > 0 && scrolling(table(["Time", run.recorded ? "Line" : "Output", "Rule", "What happened"], rows)),
    ]);
    const rejected = run.rejected.map(([why, n, first]) => [words(why), count(n), html("bdi", {}, first)]);
    fill(byId("rejected"), {}, [
      runHeading(i),
      scrolling(table(["Reason", "Messages", "The first"], rejected, run.inputs ? "None" : "The trace holds no inputs.")),
      run.recorded && run.inputs > 0 && html("p", { class: "quiet" }, "Found by replaying the recorded inputs."),
    ]);
  });
}

function barrierWords(barrier) {
  if (!barrier) return "none";
  const greens = barrier.phases.map((p) => `${p.phase}: ${+(p.yellow_t - p.green_t).toFixed(1)} s`).join(", ");
  return `${clock(barrier.start_t)}, ${barrier.interrupted ?? barrier.source} · ${greens || "cancelled"}`;
}

const greenWords = (green) => (green ? `${clock(green.start_t)}, ${+green.length_s.toFixed(1)} s, ${words(green.ending)}` : "none");

function planWords(plan) {
  if (!plan) return "none";
  const ended = plan.until_t < plan.cross_t ? ", withdrawn" : "";
  return `phase ${plan.phase}, platoon of ${plan.size}, from ${count(plan.distance_m)} m, crosses ${clock(plan.cross_t)}${ended}`;
}

function showComparison({ first, barriers, greens, trajectories }, goTo) {
  const sides = first?.sides.map((side, i) => [runName(i), side ? count(side.line) : "–", html("code", {}, side?.text ?? "has ended")]);
  byId("first").hidden = false;
  fill(byId("first"), {}, [
    html("h2", {}, "First difference"),
    first
      ? [html("p", {}, "At ", timeButton(first.t, goTo), first.fields.length > 0 && `, in ${first.fields.join(", ")}`), table(["Trace", "Line", "Command"], sides)]
      : html("p", {}, "None: the commands are the same."),
  ]);
  const section = (what, { compared, differing, rows }, [name, key], inWords, [shift, time]) => html(
    "section", {},
    html("h2", {}, `${what} that differ: ${count(differing)} of ${count(compared)}`, rows.length < differing && ` (the first ${rows.length})`),
    scrolling(table(["Time", name, runName(0), runName(1), shift], rows.map(([a, b]) => [
      timeButton((a ?? b).start_t, goTo), html("bdi", { class: "id" }, String((a ?? b)[key])), inWords(a), inWords(b),
      a && b ? `${(b[time] - a[time]).toFixed(1)} s` : "–",
    ]))),
  );
  byId("differences").append(
    SITE.rolling
      ? section("Greens", greens, ["Phase", "phase"], greenWords, ["B starts later by", "start_t"])
      : section("Barriers", barriers, ["Seq", "seq"], barrierWords, ["B ends later by", "end_t"]),
    section("Trajectories", trajectories, ["Leader", "vehicle"], planWords, ["B crosses later by", "cross_t"]),
  );
}
